import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "console": f"{__name__}.console:Console",
        "csv": f"{__name__}.csv:Csv",
        "discard": f"{__name__}.discard:Discard",
        "jsonl": f"{__name__}.jsonl:JsonLines",
        "plot": f"{__name__}.plot:Plot",
    }


@myograph.hookimpl
def myograph_plotters() -> dict[str, str]:
    return {"result": f"{__name__}._results:figure_of"}
