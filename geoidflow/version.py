"""The software version and the version of the files that it stores."""

VERSION = "0.4.1"

# Written into every config, checkpoint and result. Raising it needs a tested migration.
FORMAT_VERSION = 1
