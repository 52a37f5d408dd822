"""The steps of a run as plain functions from a config and xarray datasets to a dataset."""
