"""A capture that shrinks while it is read is an error that says so."""

import gzip
import os
import pickle
from contextlib import closing

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from PIL import Image

from jotnet.model import JotnetError, Layout
from jotnet.recordings.readers.recording import Recording

BITS = np.random.default_rng(0).integers(0, 2, (32, 64, 64), np.uint8)


def hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("bits", data=BITS, **options)


def gzipped(path):
    with gzip.open(path, "wb") as file:
        np.save(file, BITS)


def sparse(path):
    planes = [np.append(np.flatnonzero(plane), 512 * 512) for plane in BITS]
    np.concatenate(planes).astype("<u4").tofile(path)


CAPTURES = {
    "plain.npy": (lambda path: np.save(path, BITS), Layout()),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(BITS)), Layout()),
    "last.npy": (lambda path: np.save(path, np.moveaxis(BITS, 0, 2).copy()), Layout(axes="HWT")),
    "bits.npz": (lambda path: np.savez(path, BITS), Layout()),
    "bits.npy.gz": (gzipped, Layout()),
    "plain.h5": (hdf5, Layout()),
    "chunked.h5": (lambda path: hdf5(path, chunks=(1, 64, 64)), Layout()),
    "bits.mat": (lambda path: scipy.io.savemat(path, {"bits": BITS.T}), Layout()),
    "pages.tif": (lambda path: tifffile.imwrite(path, BITS), Layout()),
    "imagej.tif": (lambda path: tifffile.imwrite(path, BITS, imagej=True, truncate=True), Layout()),
    "plane.png": (lambda path: Image.fromarray(BITS[0]).save(path), Layout()),
    "packed.bin": (np.packbits(BITS).tofile, Layout("packed", (64, 64))),
    "sparse.bin": (sparse, Layout("spad512")),
}


def cut_in_half(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_that_shrinks_is_an_error(tmp_path, name, reopened):
    write, layout = CAPTURES[name]
    write(tmp_path / name)
    with closing(Recording(tmp_path / name, layout)) as recording:
        recording.read(0, 1)
        cut_in_half(tmp_path / name)
        reader = pickle.loads(pickle.dumps(recording)) if reopened else recording
        with closing(reader), pytest.raises(JotnetError, match=f"{name}: it shrank from"):
            reader.read(0, recording.shape[0])


@pytest.mark.parametrize("name", ["plain.npy", "packed.bin"])
def test_a_capture_may_grow(tmp_path, name):
    write, layout = CAPTURES[name]
    write(tmp_path / name)
    with closing(Recording(tmp_path / name, layout)) as recording:
        with (tmp_path / name).open("ab") as file:
            file.write(bytes(512))
        assert (recording.read(0, len(BITS)) == BITS).all()


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("damage", [cut_in_half, os.remove])
@pytest.mark.parametrize("options", [{"zarr_format": 2}, {}, {"shards": (16, 64, 64)}])
def test_a_zarr_chunk_that_shrinks_or_goes_is_an_error(tmp_path, options, damage, reopened):
    store = tmp_path / "bits.zarr"
    zarr.create_array(store, name="in/bits", data=BITS, chunks=(8, 64, 64), **options)
    # With its axes named, no plane is read ahead to check them.
    with closing(Recording(store, Layout(axes="THW"))) as recording:
        damage(max(path for path in (store / "in/bits").rglob("*0") if path.is_file()))
        if reopened:
            recording.close()
        with pytest.raises(JotnetError, match="shrank from"):
            recording.read(0, len(BITS))
