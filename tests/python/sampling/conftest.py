import mrivox as mv
import pytest
from mrivox import _core


@pytest.fixture(params=_core.available_simd())
def simd(request):
    before = mv.build_info()["simd"]
    _core.force_simd(request.param)
    yield request.param
    _core.force_simd(before)
