"""Long series behind URLs. The reference is the same command on files."""

import mrivox as mv
import numpy as np
import pytest
from mrivox._cli import streaming
from support.commands import snapshot, write_image
from support.servers import put_folder


@pytest.mark.parametrize(
    "line",
    [
        "convert @a.nii @out.nii.gz",
        "convert @indexed.nii.gz @out.nii.zst",
        "resample @b.nii.gz @b.nii.gz --voxel-size 3 --force",
        "convert @b.nii.gz @out.nii --volumes " + " ".join(map(str, range(59, 0, -2))),
        "volume-to-surface @a.nii @out.func.gii --surface white.gii",
        "volume-to-surface @a.nii @out.mgh --surface white.gii",
    ],
    ids=lambda line: line[:45],
)
def test_batches_do_not_each_cost_a_request(run, web, line, monkeypatch):
    write_image("a.nii", (20, 20, 20, 60))
    write_image("b.nii.gz", (20, 20, 20, 60))
    mv.load("a.nii").save("indexed.nii.gz")
    mv.Surface(np.eye(3), [[0, 1, 2]]).save("white.gii")
    put_folder(web, ".")
    expected = run(line.replace("@", ""))
    monkeypatch.setattr(streaming, "batch_bytes", lambda: 1)
    web.reset()
    assert run(line.replace("@", web.url(""))) == expected == (0, "", "")
    assert sum(request.method == "GET" for request in web.requests) < 20
    assert web.objects() == snapshot()
