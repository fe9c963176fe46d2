"""The ARPANET of September 1971.

The lines are those of that month's map, as transcribed by the Internet Topology Zoo (University
of Adelaide). IMP numbers are from RFC 208 and host names from RFC 247. Each IMP is placed at its
institution, to a hundredth of a degree.
"""

from ncp_sim.subnet.map import Imp, Line, Map

_IMPS = (
    Imp(1, "UCLA", 34.07, -118.44),
    Imp(2, "SRI", 37.46, -122.18),
    Imp(3, "UCSB", 34.41, -119.85),
    Imp(4, "UTAH", 40.77, -111.85),
    Imp(5, "BBN", 42.39, -71.15),
    Imp(6, "MIT", 42.36, -71.09),
    Imp(7, "RAND", 34.01, -118.49),
    Imp(8, "SDC", 34.03, -118.47),
    Imp(9, "HARVARD", 42.38, -71.12),
    Imp(10, "LINCOLN", 42.46, -71.27),
    Imp(11, "STANFORD", 37.43, -122.17),
    Imp(12, "ILLINOIS", 40.11, -88.23),
    Imp(13, "CASE", 41.50, -81.61),
    Imp(14, "CARNEGIE", 40.44, -79.94),
    Imp(15, "BURROUGHS", 40.04, -75.48),
    Imp(16, "AMES", 37.42, -122.06),
    Imp(17, "MITRE", 38.92, -77.21),
    Imp(30, "BBN-TIP", 42.39, -71.15),
)

_LINES = (
    ("UCLA", "SRI"),
    ("UCLA", "UCSB"),
    ("UCLA", "STANFORD"),
    ("UCLA", "RAND"),
    ("SRI", "UCSB"),
    ("SRI", "UTAH"),
    ("SRI", "AMES"),
    ("AMES", "STANFORD"),
    ("RAND", "SDC"),
    ("RAND", "BBN"),
    ("SDC", "UTAH"),
    ("UTAH", "ILLINOIS"),
    ("ILLINOIS", "MIT"),
    ("MIT", "LINCOLN"),
    ("MIT", "BBN-TIP"),
    ("BBN-TIP", "BBN"),
    ("BBN", "HARVARD"),
    ("HARVARD", "BURROUGHS"),
    ("BURROUGHS", "MITRE"),
    ("MITRE", "CARNEGIE"),
    ("CARNEGIE", "CASE"),
    ("CASE", "LINCOLN"),
)

_HOSTS = {
    "UCLA-7": 0x01,
    "UCLA-91": 0x41,
    "SRI-10NI": 0x02,
    "SRI-10AI": 0x42,
    "UCSB-75": 0x03,
    "UTAH-10": 0x04,
    "BBN-516": 0x05,
    "BBN-10A": 0x45,
    "BBN-10B": 0x85,
    "MIT-645": 0x06,
    "MIT-10DM": 0x46,
    "MIT-10AI": 0x86,
    "RAND-65": 0x07,
    "RAND-10": 0x47,
    "SDC-75": 0x08,
    "HARV-10": 0x09,
    "HARV-1": 0x49,
    "HARV-11": 0x89,
    "LL-67": 0x0A,
    "LL-TX2": 0x4A,
    "LL-TSP": 0x8A,
    "SAIL-10": 0x0B,
    "ILL-11": 0x0C,
    "ILL-6500": 0x4C,
    "CASE-10": 0x0D,
    "CMU-10": 0x0E,
    "BURR-6500": 0x0F,
    "BURR-TEST": 0x4F,
    "AMES-67": 0x10,
    "AMES-TIP": 0x90,
    "MITR-TIP": 0x91,
    "BBNX-TEST": 0x9E,
}

ARPANET_1971 = Map(_IMPS, (Line(*ends) for ends in _LINES), _HOSTS)
