"""Under which identifiers a remembered pass is found again."""

import pytest

from priors.ranged import SPHERE, last_pass
from rangegate.storage.catalogue import Catalogue
from rangegate_stations.schema import Target


@pytest.mark.parametrize(
    ("stored", "asked", "found"),
    [
        (("46500", 46500, "2006-008H"), ("new", None, "2020-068H"), True),
        (("new", None, "1903-008J"), ("new", 44400, "2019-038J"), True),
        (("old", 28990, "2006-008H"), ("new", None, "2020-068H"), False),
        (("CUBE A", 99999, None), ("cubea", 99999, None), True),
        (("CUBE A", 99999, None), ("CUBE B", 99999, None), False),
    ],
)
def test_misread_and_shared_identifiers(tmp_path, stored, asked, found):
    stored, asked = (Target(name=name, norad=norad, cospar=cospar) for name, norad, cospar in (stored, asked))
    catalogue, one = Catalogue(tmp_path), last_pass().remembered(SPHERE)
    catalogue.add_passes([(stored, one)])
    assert catalogue.remembered(asked, one.end.plus(60.0)) == [one] * found
