# Case 1 of Ardalan (2000), section 2.4: the simulated geopotential numbers alone.
format_version: 1
extends: baden-wuerttemberg.yaml
name: baden-wuerttemberg-potential
method: {quantities: potential}
# Where the combined solution keeps its own, so that the three share their remove steps.
checkpoints: results/baden-wuerttemberg/checkpoints
