"""Formats that are known but not read, each with the way to a file that is."""

from pathlib import Path

_PYTHON = "in Python, save the samples with numpy.save or pandas' to_csv"
_FORMATS = {
    ".adicht .adidat": ("a LabChart document", "in LabChart, use File > Export, as text or for MATLAB"),
    ".hpf .shpf .delsys": (
        "a Delsys recording",
        "export it as CSV from the Delsys File Utility or Trigno Discover",
    ),
    ".tdf .mdx": ("a BTS recording", "export it as text (.emt) or C3D from the BTS software"),
    ".otb .otb+ .otb4": ("an OT Bioelettronica recording", "export it as CSV or MAT from OT BioLab"),
    ".poly5 .s00": ("a TMSi recording", "convert it to EDF or XDF with the TMSi software"),
    ".x1d .x2d": ("a raw Vicon capture", "export the trial as C3D or CSV from Nexus"),
    ".qtm": ("a Qualisys capture", "export it as C3D from QTM"),
    ".anb": ("a binary Motion Analysis file", "export it as .anc or C3D from Cortex"),
    ".rwx": ("a Biometrics recording", "export it as text from the Biometrics software"),
    ".cnt .mff .cdt .nxe": (
        "an EEG recording in its maker's format",
        "open it with MNE, and save it as FIF or EDF",
    ),
    ".abf .rhd .rhs .ncs .nev .ns5 .ns6 .plx": (
        "an electrophysiology recording",
        "open it with Neo, and save the samples as .npy",
    ),
    ".nwb .h5 .hdf5": ("an HDF5 container", f"open it with h5py; then, {_PYTHON}"),
    ".xls .xlsb .ods .numbers": ("a spreadsheet of another kind than .xlsx", "save it as .xlsx or CSV"),
    ".pkl .pickle .joblib .pt .pth": (
        "a pickle, which can run code when opened",
        f"if you trust it, open it and, {_PYTHON}",
    ),
    ".feather .arrow": ("an Arrow table", "save it as Parquet or CSV"),
    ".rds .rdata .rda": ("an R data file", "in R, save the table with write.csv"),
    ".sav .dta": ("a statistics program's table", "save it as CSV"),
    ".zip .7z .rar .tar .tgz .bz2 .xz": ("an archive", "unpack it, and open the recording inside"),
    ".mp3 .m4a .ogg .flac": ("compressed sound", "convert it to WAV"),
    ".pdf .png .jpg .jpeg .docx": (
        "a picture or a document",
        "export the samples as CSV from the program that made it",
    ),
}


def foreign_format(path: Path) -> str | None:
    """What a file is, by its name, and what to do with it."""
    for suffixes, (what, remedy) in _FORMATS.items():
        if path.suffix.lower() in suffixes.split():
            return f"it is {what}, and cannot be read; {remedy}"
    return None
