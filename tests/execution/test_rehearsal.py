"""The tiny problems that are solved while a server starts."""

import warnings

from geoidflow.config.loading import load_config
from geoidflow.continuation import sparse_inverse
from geoidflow.execution.rehearsal import rehearse
from tests.surveys import small_project


def test_it_loads_the_kernels_and_tells_the_user_nothing(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        rehearse(load_config(small_project(tmp_path)))
    assert sparse_inverse._apply.signatures
