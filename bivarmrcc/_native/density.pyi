from .._ci.strings import Links
from .._model.arrays import Floats, Ints

def link_overlaps(links: Links, row_start: Ints, bra: Floats, ket: Floats) -> Floats: ...
