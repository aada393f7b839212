from priors.ranged import GRAZ, before, first_shot, last_pass, prior_for
from rangegate.track.setup import Preset


def test_sorka_opens_a_pass_from_the_fit_to_earlier_ones():
    coming = last_pass()
    plain, recalled = (
        first_shot(coming, prior_for(coming, passes, preset=Preset.SORKA)) for passes in ((), before(coming, GRAZ))
    )
    assert recalled.in_gate
    assert recalled.off_m < 0.1 * plain.off_m
