"""Prints, as JSON, what Orekit's parsers find in CPF and CRD files: `orekit_formats.py FILE...`.

It runs in a process of its own, since a JVM can be started only once and keeps the data that it was given.
"""

import json
import sys
import tempfile
from pathlib import Path

import orekit_jpype
from astropy_iers_data import IERS_LEAP_SECOND_FILE


def give_leap_seconds(folder):
    from java.io import File
    from org.orekit.data import DataContext, DirectoryCrawler

    months = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
    rows = [line.split() for line in Path(IERS_LEAP_SECOND_FILE).read_text().splitlines() if line.strip()]
    table = "".join(
        f" {year} {months[int(month) - 1]}  1 =JD {float(mjd) + 2400000.5}  TAI-UTC=  {offset}.0 S"
        " + (MJD - 41317.) X 0.0 S\n"
        for mjd, _, month, year, offset in (row for row in rows if row[0][0] != "#")
    )
    (Path(folder) / "tai-utc.dat").write_text(table)
    DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(folder)))


def parsed(path):
    from org.orekit.data import DataSource
    from org.orekit.files.ilrs import CPFParser, CRDParser

    if "CPF" in Path(path).read_text()[:10].upper():
        cpf = CPFParser().parse(DataSource(path))
        (orbit,) = cpf.getSatellites().values()
        header = cpf.getHeader()
        rows = [[str(row.getDate()), *row.getPosition().toArray()] for row in orbit.getCoordinates()]
        return {**identity(header), "step_s": header.getStep(), "rows": rows}
    return [one_pass(block) for block in CRDParser().parse(DataSource(path)).getDataBlocks()]


def one_pass(block):
    header = block.getHeader()
    ranges = list(block.getRangeData())
    return {
        **identity(header),
        "pad": header.getSystemIdentifier(),
        "data_type": header.getDataType(),
        "wavelength_nm": 1e9 * block.getConfigurationRecords().getSystemRecord().getWavelength(),
        "ranges": [[str(one.getDate()), one.getTimeOfFlight(), one.getEpochEvent()] for one in ranges],
        "returns": [one.getNumberOfRawRanges() for one in ranges if hasattr(one, "getNumberOfRawRanges")],
        "pressure_bar": [one.getPressure() for one in block.getMeteoData().getData()],
        "elevation_rad": [one.getElevation() for one in block.getAnglesData()],
    }


def identity(header):
    return {"version": header.getVersion(), "ilrs": str(header.getIlrsSatelliteId()), "norad": str(header.getNoradId())}


if __name__ == "__main__":
    orekit_jpype.initVM()
    with tempfile.TemporaryDirectory() as folder:
        give_leap_seconds(folder)
        print(json.dumps([parsed(path) for path in sys.argv[1:]]))
