"""The commands ``info`` and ``convert``, the formats that they write, and a reader for Parquet."""

import myograph


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {name: f"{__name__}._commands:{name}" for name in ("info", "convert")}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {"parquet": f"{__name__}._parquet:ParquetReader"}
