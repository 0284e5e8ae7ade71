"""One volume as scanners save it, by each format's library, or by hand where none can write.

Each of `SCANNERS` takes a folder, a (z, y, x) array of int16 and a voxel's sides along z, y, x in
metres, and returns the path. `claimed` is a size along z, y, x that the header is to state instead.
"""

import json
import struct
import zlib
from functools import partial

import h5py
import mrcfile
import nibabel
import numpy as np
import pydicom
import zarr
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pyevtk.hl import imageToVTK
from scipy.io import savemat


def item(**values):
    (made := Dataset()).update(values)
    return made


def decimals(values):
    return [f"{value:.7g}" for value in values]


def dicom_image(pixels, **values):
    image = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="2.25.1", SeriesNumber=2)
    image.file_meta = FileMetaDataset()
    image.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    model = "RGB" if values.get("SamplesPerPixel") == 3 else "MONOCHROME2"
    image.set_pixel_data(pixels, model, 8 * pixels.itemsize)
    image.update({key: value for key, value in values.items() if value is not None})
    return image


def dicom_slices(array, spacing, **values):
    z, y, x = np.multiply(spacing, 1e3)
    values = {
        "PixelSpacing": decimals([y, x]),
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
    } | values
    return [
        dicom_image(pixels, **{"ImagePositionPatient": decimals([-3, 4, z * n - 0.1])} | values)
        for n, pixels in enumerate(array)
    ]


def save_slices(folder, images, name="s{}.dcm"):
    """The names are in another order than the slices."""
    folder.mkdir(exist_ok=True, parents=True)
    numbers = np.random.default_rng(0).permutation(len(images))
    paths = [folder / name.format(number) for number in numbers]
    for image, path in zip(images, paths, strict=True):
        image.save_as(path, enforce_file_format=True)
    return paths


def dicom_series(folder, array, spacing, claimed=None):
    size = {"Rows": claimed[1], "Columns": claimed[2]} if claimed else {}
    save_slices(folder / "series", dicom_slices(array, spacing, **size))
    return folder / "series"


def enhanced(array, spacing, order):
    z, y, x = np.multiply(spacing, 1e3)
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=decimals([y, x]), SliceThickness=1)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    places = [item(ImagePositionPatient=decimals([0, 0, z * n])) for n in order]
    return dicom_image(
        array[order],
        SOPClassUID=uid.EnhancedCTImageStorage,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=[item(PlanePositionSequence=[each]) for each in places],
    )


def dicom_frames(folder, array, spacing, claimed=None, syntax=None):
    image = enhanced(array, spacing, np.random.default_rng(0).permutation(len(array)))
    if syntax == uid.RLELossless:
        image.compress(syntax, encoding_plugin="pydicom")
    elif syntax:
        image.file_meta.TransferSyntaxUID = syntax
    if claimed:
        image.NumberOfFrames, image.Rows, image.Columns = claimed
    pydicom.dcmwrite(folder / "frames.dcm", image, enforce_file_format=True)
    return folder / "frames.dcm"


def isq(folder, array, spacing, claimed=None):
    """With an extended header, and filled up to a whole block."""
    header, shape = np.zeros(128, "<i4"), claimed or array.shape
    header[4], header[11:14], header[127] = 3, shape[::-1], 2
    header[14:17] = np.rint(1e6 * np.multiply(spacing, shape))[::-1]
    content = b"CTDATA-HEADER_V1" + header[4:].tobytes() + b"\1" * 1024 + array.tobytes()
    (path := folder / "C0001.ISQ;1").write_bytes(content + bytes(-len(content) % 512))
    return path


def vax(values):
    return (4 * np.asarray(values, "<f4")).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()


def aim(
    folder, array, spacing, claimed=None, version=20, kind=0x020002, data=None, border=(0,) * 3
):
    data, log = array.tobytes() if data is None else data, b"! Processing Log\n"
    numbers = [5, 6, 7, *(claimed or array.shape)[::-1], *border[::-1], *[0] * 12]
    if version == 20:
        header = struct.pack("<20xi21i12s20x", kind, *numbers, vax(1e3 * np.array(spacing[::-1])))
        start = struct.pack("<5i", 20, len(header), len(log), len(data), 0)
    else:
        sides = [round(1e9 * side) for side in spacing[::-1]]
        header = struct.pack("<12xi24q16x", kind, *numbers, *sides)
        start = b"AIMDATA_V030   \0" + struct.pack("<5q", 40, len(header), len(log), len(data), 0)
    (path := folder / "scan.aim").write_bytes(start + header + log + data)
    return path


def words(values):
    return " ".join(map(str, values[::-1]))


def vgi(folder, array, spacing, claimed=None):
    """As a scanner writes it: the voxels are shown as another type than they are stored as."""
    size = words(claimed or array.shape)
    kind = {"u": "unsigned integer", "i": "signed integer", "f": "float"}[array.dtype.kind]
    lines = (
        f"{{volume1}}\n[representation]\nsize = {size}\ndatatype = unsigned integer\n"
        f"bitsperelement = 8\n[file1]\nSkipHeader = 4\nFileFormat = raw\nSize = {size}\n"
        f"Name = D:\\Prüfung\\Scan.vol\nDatatype = {kind}\nBitsPerElement = {8 * array.itemsize}\n"
        "{default}\n[version]\nrelease = 1.2\n{volumeprimitive12}\n[geometry]\n"
        f"resolution = {words(np.multiply(spacing, 1e3))}\nunit = mm\n[volume]\nvolume = volume1\n"
        "{scene}\n[resolution]\nresolution = 1\nunit = mm\n"
    )
    (folder / "scan.vgi").write_text(lines, "cp1252", newline="\r\n")
    (folder / "scan.vol").write_bytes(b"skip" + array.tobytes())
    return folder / "scan.vgi"


def pcr(folder, array, spacing, claimed=None):
    z, y, x = claimed or array.shape
    (folder / "scan.pcr").write_text(
        "[ImageData]\nPCA_File=S:\\a\\old.pca\n[ROI]\nROI_SizeX=1000\n[VolumeData]\n"
        f"Volume_SizeX={x}\nVolume_SizeY={y}\nVolume_SizeZ={z}\nVoxelSizeRec={1e3 * spacing[2]}\n"
        "Format=10\nVOL_File=S:\\a\\old.vol\n"
    )
    array.astype("<f4").tofile(folder / "scan.vol")
    return folder / "scan.pcr"


def compound_document(streams):
    """Microsoft's, of version 3, with streams that lie in folders and are padded to 4096 bytes."""
    end, free, sectors, chain = 2**32 - 2, 2**32 - 1, b"", []

    def stored(content):
        nonlocal sectors
        first, count = len(chain), -(-len(content) // 512)
        chain.extend([*range(first + 1, first + count), end])
        sectors += content.ljust(512 * count, b"\0")
        return first

    entries = [["Root Entry", 5, free, free, end, 0]]
    places = {"": 0}
    for path, content in streams.items():
        folder = path.partition("/")[0]
        for parent, own in (("", folder), (folder, path)):
            if own not in places:
                data = [2, stored(content), len(content)] if own == path else [1, 0, 0]
                above, places[own] = entries[places[parent]], len(entries)
                entries.append([own.rpartition("/")[2], data[0], above[3], free, *data[1:]])
                above[3] = places[own]
    listing = b"".join(
        struct.pack("<64sHBB3I36xIQ", n.encode("utf-16-le"), 2 * len(n) + 2, k, 1, free, *rest)
        for n, k, *rest in entries
    )
    first, count = stored(listing), len(chain) // 127 + 1
    own = [*range(len(chain), len(chain) + count), *[free] * (109 - count)]
    table = np.array([*chain, *[end - 1] * count, *[free] * 128], "<u4")[: 128 * count]
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<8I109I", count, first, 0, 4096, end, 0, end, 0, *own)
    return header + sectors + table.tobytes()


def txm(folder, array, spacing, claimed=None, without=""):
    """Each slice must take 4096 bytes or more."""
    said = dict(
        zip(("NoOfImages", "ImageHeight", "ImageWidth"), claimed or array.shape, strict=True)
    )
    fields = {name: struct.pack("<I", value) for name, value in (said | {"DataType": 10}).items()}
    fields["PixelSize"] = struct.pack("<f", 1e6 * spacing[2])
    streams = {f"ImageInfo/{name}": value.ljust(4096, b"\0") for name, value in fields.items()}
    for number, pixels in enumerate(array.astype("<f4")):
        streams[f"ImageData{number // 100 + 1}/Image{number + 1}"] = pixels.tobytes()
    streams.pop(without, None)
    (folder / "scan.txm").write_bytes(compound_document(streams))
    return folder / "scan.txm"


def amira(folder, array, spacing, claimed=None, form="BINARY-LITTLE-ENDIAN", packed=None):
    """`packed` is the name of a compression and the bytes that it makes."""
    shape, data, packing = claimed or array.shape, array.tobytes(), ""
    if form == "BINARY":
        data = array.byteswap().tobytes()
    elif form == "ASCII":
        data = "\n".join(map(str, array.ravel())).encode()
    if packed:
        data, packing = packed[1], f"({packed[0]},{len(packed[1])})"
    box = words([f"2 {2 + 1e6 * side * (n - 1)}" for side, n in zip(spacing, shape, strict=True)])
    kind = "byte" if array.itemsize == 1 else "short"
    header = (
        f"# Avizo {form} 2.1\n\ndefine Lattice {words(shape)}\n\nParameters {{\n"
        f'    Units {{\n        Coordinates "µm"\n    }}\n    BoundingBox {box},\n'
        f'    CoordType "uniform"\n}}\n\nLattice {{ {kind} Data }} @1{packing}\n\n'
        "# Data section follows\n@1\n"
    )
    (folder / "scan.am").write_bytes(header.encode() + data + b"\n")
    return folder / "scan.am"


def amira_zipped(folder, array, spacing, claimed=None):
    return amira(folder, array, spacing, claimed, packed=("HxZip", zlib.compress(array.tobytes())))


def mrc(folder, array, spacing, claimed=None, **said):
    with mrcfile.new(folder / "scan.mrc", array, overwrite=True) as file:
        file.set_extended_header(np.ones(5, "i4"))
        file.voxel_size = tuple(1e10 * side for side in spacing[::-1])
        for key, value in (
            dict(zip(("nz", "ny", "nx"), claimed or (), strict=False)) | said
        ).items():
            file.header[key] = value
    return folder / "scan.mrc"


def analyze(folder, array, spacing, claimed=None, kind=nibabel.AnalyzeImage, end=".img"):
    kind(array.T, np.diag([*np.multiply(spacing[::-1], 1e3), 1])).to_filename(folder / f"scan{end}")
    path = folder / f"scan{end.replace('img', 'hdr')}"
    with nibabel.openers.Opener(path) as file:
        header = kind.header_class.from_fileobj(file)
    header.set_data_shape((claimed or array.shape)[::-1])
    if kind is nibabel.Nifti1Pair:
        header.set_xyzt_units("mm")
    with nibabel.openers.Opener(path, "wb") as file:
        header.write_to(file)
    return path


def ome_zarr(folder, array, spacing, claimed=None, version=3, channels=1):
    """With a time, channels, a coarser level, and a share of its scale that all levels have."""
    root = zarr.open_group(path := folder / "scan.ome.zarr", mode="w", zarr_format=version)
    array = np.stack([array + channel for channel in range(channels)])[None]
    root.create_array("0", data=array, chunks=(1, 1, *(-(-n // 4) for n in array.shape[2:])))
    root.create_array("1", data=array[..., ::2, ::2, ::2])
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]

    def scaled(sides):
        return {"coordinateTransformations": [{"type": "scale", "scale": [1, 1, *sides]}]}

    levels = [{"path": str(n)} | scaled([2**n * 1e5 * side for side in spacing]) for n in (0, 1)]
    said = {"multiscales": [{"axes": axes, "datasets": levels} | scaled([10] * 3)]}
    root.attrs.update({"ome": {"version": "0.5", **said}} if version == 3 else said)
    if claimed:
        listing = path / "0" / ("zarr.json" if version == 3 else ".zarray")
        listing.write_text(
            json.dumps(json.loads(listing.read_text()) | {"shape": [1, 1, *claimed]})
        )
    return path


def mat(folder, array, spacing, claimed=None):
    """By rows, columns and pages."""
    sides = 1e3 * np.array(spacing)[[1, 2, 0]]
    savemat(path := folder / "scan.mat", {"scan": array.transpose(1, 2, 0), "voxel_size_mm": sides})
    if claimed:
        true, false = (np.int32(each)[[1, 2, 0]].tobytes() for each in (array.shape, claimed))
        path.write_bytes(path.read_bytes().replace(true, false))
    return path


def mat_73(folder, array, spacing, claimed=None):
    """MATLAB stores each array in its own order, so HDF5 lists the axes backwards."""
    with h5py.File(path := folder / "scan.mat", "w", userblock_size=512) as file:
        stored = array.transpose(1, 2, 0).T
        chunks = (1, *stored.shape[1:])
        saved = file.create_dataset("scan", data=stored, chunks=chunks, maxshape=[None] * 3)
        saved.resize(claimed or stored.shape)
        file["voxel_size_mm"] = 1e3 * np.array(spacing)[[1, 2, 0], None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def vti(folder, array, spacing, claimed=None, of="pointData"):
    sides = np.multiply(spacing[::-1], 1e3).tolist()
    imageToVTK(str(folder / "scan"), spacing=sides, **{of: {"grey": np.asfortranarray(array.T)}})
    if claimed:
        true, false = (words([f"0 {n - 1}" for n in each]) for each in (array.shape, claimed))
        content = (folder / "scan.vti").read_bytes()
        (folder / "scan.vti").write_bytes(content.replace(true.encode(), false.encode()))
    return folder / "scan.vti"


def legacy_vtk(folder, array, spacing, claimed=None):
    shape = claimed or array.shape
    header = (
        "# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\n"
        f"DIMENSIONS {words(shape)}\n"
        f"SPACING {words(np.multiply(spacing, 1e3))}\nORIGIN 0 0 0\nPOINT_DATA {np.prod(shape)}\n"
        "SCALARS grey short\nLOOKUP_TABLE default\n"
    )
    (folder / "scan.vtk").write_bytes(header.encode() + array.byteswap().tobytes())
    return folder / "scan.vtk"


SCANNERS = {
    "dicom_series": dicom_series,
    "dicom_frames": dicom_frames,
    "dicom_rle": partial(dicom_frames, syntax=uid.RLELossless),
    "isq": isq,
    "aim_020": aim,
    "aim_030": partial(aim, version=30),
    "vgi": vgi,
    "pcr": pcr,
    "txm": txm,
    "amira": amira,
    "amira_big_endian": partial(amira, form="BINARY"),
    "amira_ascii": partial(amira, form="ASCII"),
    "amira_zipped": amira_zipped,
    "mrc": mrc,
    "analyze": analyze,
    "nifti_pair_gz": partial(analyze, kind=nibabel.Nifti1Pair, end=".img.gz"),
    "zarr_2": partial(ome_zarr, version=2),
    "zarr_3": ome_zarr,
    "mat": mat,
    "mat_73": mat_73,
    "vti": vti,
    "legacy_vtk": legacy_vtk,
}
CUBIC = ("pcr", "txm")  # they state one side
