"""Write EGI's .mff folders."""

from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2020, 1, 2, tzinfo=UTC)
PNS = """<?xml version="1.0"?><PNSSet xmlns="http://www.egi.com/pnsSet_mff"><name>x</name>
<ampSeries>400</ampSeries><sensors><sensor><name>ECG</name><number>0</number><unit>uV</unit>
<sensorType>ECG</sensorType></sensor></sensors></PNSSet>"""


def write_mff(data, path, events=None, ecg=None):
    import mffpy
    from mffpy.bin_writer import BinWriter

    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=START)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    signals = {"EEG": np.resize(data, (33, data.shape[1])), "PNSData": ecg}
    for kind, x in signals.items():
        if x is not None:
            samples = BinWriter(1000, kind)
            for start in range(0, x.shape[1], 1000):
                samples.add_block((1e6 * x[:, start : start + 1000]).astype("f4"))
            writer.addbin(samples)
    listed = [
        {"beginTime": START + timedelta(seconds=float(time)), "duration": 1000, "code": code}
        for code, times in (events or {}).items()
        for time in times
    ]
    if listed:
        writer.addxml("eventTrack", "Events_x.xml", name="x", trackType="EVNT", events=listed)
    writer.write()
    if ecg is not None:
        (path / "pnsSet.xml").write_text(PNS)
