"""Writers for each capture layout, made from the layouts' descriptions and not from the readers.

Each takes a folder and bits of shape (T, H, W), and returns the capture's path and its flags.
"""

import gzip
import json

import h5py
import numpy as np
import tifffile
import zarr
from PIL import Image
from scipy import io


def _in_parts(folder, bits, names, write):
    """Three files whose numbers sort wrongly as text, and which cut through a picture."""
    (parts := folder / "some parts").mkdir()
    for name, piece in zip(names, np.split(bits, [1, 3]), strict=True):
        write(parts / name, piece)
    (parts / "notes.txt").write_text("not a frame")
    (parts / f"._{names[0]}").write_text("left by macOS")
    return parts


def spad512(folder, bits):
    def write(path, piece):
        path.write_bytes(np.packbits(piece).tobytes())

    return _in_parts(folder, bits, [f"RAW0000{n}.bin" for n in range(3)], write), "--format spad512"


def spad512_stream(folder, bits):
    (folder / "dump.BIN").write_bytes(np.packbits(bits).tobytes() + b"DONE")
    return folder / "dump.BIN", "--format spad512"


def swissspad2_half(folder, bits):
    def write(path, piece):
        path.write_bytes(np.packbits(piece, bitorder="little").tobytes())

    names = ["filename2.bin", "filename10.bin", "Filename100.bin"]
    return _in_parts(folder, bits, names, write), "--format swissspad2-half"


def swissspad2_full(folder, bits):
    with (folder / "full.bin").open("wb") as file:
        for frame in np.packbits(bits, axis=2, bitorder="little"):
            for line in range(256):
                for start in range(0, 64, 16):
                    file.write(frame[line, start : start + 16].tobytes())
                    file.write(frame[511 - line, start : start + 16].tobytes())
    return folder / "full.bin", "--format swissspad2-full"


def packed_bin(folder, bits):
    np.packbits(bits, axis=2).tofile(folder / "p.bin")
    return folder / "p.bin", f"--format packed --frame-size {bits.shape[2]}x{bits.shape[1]}"


def _one_file(name, write, flags=""):
    def save(folder, bits):
        with (folder / name).open("w+b") as file:
            write(file, bits)
        return folder / name, flags

    return save


def _visionsim(axis):
    def save(folder, bits):
        (scene := folder / "scene").mkdir()
        frames = bits[..., None]
        np.save(scene / "frames.npy", np.packbits(frames, axis) if axis else frames * 255)
        facts = {"h": bits.shape[1], "w": bits.shape[2], "c": 1, "bitpack": bool(axis)}
        (scene / "transforms.json").write_text(json.dumps(facts | {"bitpack_dim": axis}))
        return scene, ""

    return save


def visionsim_parts(folder, bits):
    """The files' names are in another order than time."""
    (scene := folder / "scene").mkdir()
    entries = []
    for name, part in zip(("0001.npy", "0000.npy"), np.split(bits[..., None], [3]), strict=True):
        np.save(scene / name, np.packbits(part, 2))
        each = {"file_path": name, "bitpack_dim": 2, "bitplanes": 1}
        entries += [each | {"offset": offset} for offset in range(len(part))]
    facts = {"h": bits.shape[1], "w": bits.shape[2], "c": 1, "frames": entries}
    (scene / "transforms.json").write_text(json.dumps(facts))
    return scene, ""


def nested_parts(folder, bits):
    for number, part in zip((9, 10, 11), np.split(bits, [1, 3]), strict=True):
        (inner := folder / "nested" / f"run {number}").mkdir(parents=True)
        np.save(inner / "part.npy", part)
    return folder / "nested", ""


def _zarr(version, labelled):
    def save(folder, bits):
        stored, settings = np.moveaxis(bits, 0, -1) if labelled else bits, {}
        if labelled:
            names = ["y", "x", "time"]
            settings = {"attributes": {"_ARRAY_DIMENSIONS": names}}
            settings = {"dimension_names": names} if version == 3 else settings
        group = zarr.open_group(folder / "c.zarr", mode="w", zarr_format=version)
        group.create_array("frames", data=stored, chunks=(3, 16, 16), **settings)
        return folder / "c.zarr", ""

    return save


def _gzipped(file, bits):
    with gzip.GzipFile(fileobj=file, mode="wb", filename="") as packed:
        np.save(packed, bits)


def _hdf5_time_last(file, bits):
    with h5py.File(file, "w") as store:
        store["frames"] = np.moveaxis(bits, 0, -1)
        for axis, label in zip(store["frames"].dims, ("y", "x", "time"), strict=True):
            axis.label = label


def _tiff_time_last(file, bits):
    stored = np.moveaxis(bits, 0, -1)
    tifffile.imwrite(file, stored, photometric="minisblack", metadata={"axes": "YXT"})


def _in_false_colour(frame):
    (image := Image.fromarray(frame)).putpalette([68, 1, 84, 253, 231, 37])
    return image


def spad512_sparse(folder, bits):
    lists = [np.append(np.flatnonzero(plane), 512 * 512) for plane in bits]
    (folder / "s.bin").write_bytes(np.concatenate(lists).astype("<u4").tobytes() + b"DONE")
    return folder / "s.bin", "--format spad512"


def spad512_sums(folder, bits):
    (folder / "s.bin").write_bytes(_summed(bits).tobytes() + b"DONE")
    return folder / "s.bin", "--format spad512 --summed 4"


def _pngs(convert):
    def save(folder, bits):
        (frames := folder / "png frames").mkdir()
        for index, frame in enumerate(bits):
            convert(frame).save(frames / f"Frame {8 + index}.{'PNG' if index % 2 else 'png'}")
        return frames, ""

    return save


def _tiff_by_page(file, bits):
    with tifffile.TiffWriter(file) as writer:
        for frame in bits:
            writer.write(frame * 255, compression="lzw")


def _tiff_by_pillow(file, bits):
    first, *rest = (Image.fromarray(frame == 1) for frame in bits)
    first.save(file, "TIFF", save_all=True, append_images=rest)


def _hdf5(file, bits):
    with h5py.File(file, "w") as store:
        store.create_dataset("run/frames", data=bits.astype(">u2") * 255, compression="gzip")
        store["run/times"] = np.arange(len(bits))


def mat_parts(folder, bits):
    def write(path, piece):
        io.savemat(path, {"OUTPUT": piece.transpose(1, 2, 0).squeeze() == 1, "gain": 2.0})

    return _in_parts(folder, bits, ["part_9.mat", "part_10.mat", "part_11.mat"], write), ""


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, array in arrays.items():
            store[name] = array.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def mat73(folder, bits):
    save_mat73(folder / "big.MAT", {"OUTPUT": bits.transpose(1, 2, 0)})
    return folder / "big.MAT", ""


def _summed(bits):
    return bits.reshape(-1, 4, *bits.shape[1:]).sum(axis=1, dtype=np.uint8)


ANY_SIZE = {
    "npy": _one_file("a b.NPY", np.save),
    "npy-255": _one_file("c.npy", lambda f, b: np.save(f, b * 255)),
    "npy-big-endian": _one_file("c.npy", lambda f, b: np.save(f, b.astype(">f4"))),
    "npy-fortran": _one_file("c.npy", lambda f, b: np.save(f, np.asfortranarray(b == 1))),
    "npz": _one_file("c.npz", lambda f, b: np.savez_compressed(f, cube=b, note="hi", rate=[9])),
    "npz-fortran": _one_file("c.npz", lambda f, b: np.savez(f, np.asfortranarray(b))),
    "npy-gz": _one_file("c.npy.gz", _gzipped),
    "nested": nested_parts,
    "zarr-2": _zarr(2, labelled=False),
    "zarr-2-labelled": _zarr(2, labelled=True),
    "zarr-3-labelled": _zarr(3, labelled=True),
    "visionsim-parts": visionsim_parts,
    "hdf5-time-last": _one_file("c.h5", _hdf5_time_last),
    "tiff-time-last": _one_file("c.tif", _tiff_time_last),
    "tiff-ome": _one_file(
        "c.ome.tif", lambda f, b: tifffile.imwrite(f, b, ome=True, metadata={"axes": "TYX"})
    ),
    "png-palette": _pngs(_in_false_colour),
    "png-compressed": _pngs(lambda frame: Image.fromarray(frame * 255).convert("RGB").quantize()),
    "packed-bin": packed_bin,
    "visionsim": _visionsim(None),
    "visionsim-rows": _visionsim(1),
    "visionsim-columns": _visionsim(2),
    "tiff": _one_file(
        "c.tif", lambda f, b: tifffile.imwrite(f, b.astype(">u2"), photometric="minisblack")
    ),
    "tiff-bool": _one_file("c.tif", lambda f, b: tifffile.imwrite(f, b == 1)),
    "tiff-pages": _one_file("c.TIFF", _tiff_by_page),
    "tiff-pillow": _one_file("c.tif", _tiff_by_pillow),
    "tiff-imagej": _one_file(
        "c.tif", lambda f, b: tifffile.imwrite(f, b, imagej=True, truncate=True)
    ),
    "png-1": _pngs(lambda frame: Image.fromarray(frame == 1)),
    "png-8": _pngs(Image.fromarray),
    "png-rgb": _pngs(lambda frame: Image.fromarray(frame * 255).convert("RGB")),
    "hdf5": _one_file("c.h5", _hdf5),
    "mat": mat_parts,
    "mat-7.3": mat73,
    "counts": _one_file("c.npy", lambda f, b: np.save(f, _summed(b)), "--counts"),
    "means": _one_file(
        "c.npy", lambda f, b: np.save(f, (_summed(b) * 63.75).astype("u1")), "--counts"
    ),
}
FULL_SIZE = {
    "spad512": spad512,
    "spad512-stream": spad512_stream,
    "spad512-sparse": spad512_sparse,
    "spad512-sums": spad512_sums,
    "swissspad2-full": swissspad2_full,
    "photon-cube": _one_file(
        "c.npy", lambda f, b: np.save(f, np.packbits(b, 2)), "--format packed"
    ),
}
