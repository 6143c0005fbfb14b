from ._correct import correct_motion as correct_motion
from ._correct import correct_motion_with_record as correct_motion_with_record
from ._figure import draw_motion as draw_motion
from ._record import MotionRecord as MotionRecord
from ._record import read_motion_record as read_motion_record
