# The three methods side by side on the Auvergne test area: geoidflow reprocess auvergne-methods
extends: auvergne.yaml
name: auvergne-methods
description: Abel-Poisson, Stokes and Hotine on the same data
vary:
  method.name: [abel_poisson, stokes, hotine]
