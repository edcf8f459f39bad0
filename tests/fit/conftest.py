import pytest

from seamwright.model.numerics.threads import one_blas_thread


@pytest.fixture(autouse=True, scope="module")
def single_threaded_blas():
    """Fit as the pipeline does. On a busy machine, BLAS's spinning threads make these tests many times slower."""
    with one_blas_thread():
        yield
