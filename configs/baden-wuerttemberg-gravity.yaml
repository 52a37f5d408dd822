# Case 2 of Ardalan (2000), section 2.4: the simulated gravity alone.
format_version: 1
extends: baden-wuerttemberg.yaml
name: baden-wuerttemberg-gravity
method: {quantities: gravity}
# Where the combined solution keeps its own, so that the three share their remove steps.
checkpoints: results/baden-wuerttemberg/checkpoints
