# Nitroxyl's doubly excited state, n² → π*², is found only if n and π* are active. The ground
# state alone would choose π and π*, so the orbitals are averaged over both ¹A′ states.
title: HNO, 6-31+G(d)
geometry: |
  O  0.11165473 0  1.14017778
  N -0.23694886 0 -0.01899355
  H  0.62529393 0 -0.62118442
basis: 6-31+g(d)
frozen: auto
cas: [2, 2]
orbitals:
  states: [{root: 0}, {root: 1}]
excited_states: 5
