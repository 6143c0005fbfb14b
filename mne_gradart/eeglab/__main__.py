"""What the plugin runs. The folder of the job comes in a variable, and so never meets a shell."""

import os
import sys
from pathlib import Path

from ._bridge import run_job

sys.exit(run_job(Path(os.environ["GRADART_JOB"])))
