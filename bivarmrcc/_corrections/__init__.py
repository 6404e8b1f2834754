"""Second order for the whole, so that coupled cluster needs only the orbitals that matter.

E = E_CC(kept) + [E₂(all) − E₂(kept)] + [NEVPT2(limit) − NEVPT2(the job's basis)]
"""
