from dataclasses import fields

from retrobench.simulate.events.decoys import DecoyMaker
from retrobench.simulate.scenario.keys import Decoys


def test_each_kind_of_decoy_has_a_maker_and_each_maker_a_key():
    maker = DecoyMaker(*(None for _ in fields(DecoyMaker)))
    assert maker.makers().keys() == Decoys().counts.keys()
