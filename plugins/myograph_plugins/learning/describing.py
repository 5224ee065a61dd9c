"""What ``info`` says of a model file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import myograph


def describe(path: Path, plugins: myograph.Plugins) -> tuple[str, dict[str, Any]] | None:
    """Text and plain data; or None if the file is no model."""
    with path.open("rb") as file:
        if b'"myograph"' not in file.read(64)[8:] and path.suffix.lower() != ".model":
            return None
    from myograph_plugins.learning.model import load_model

    model = load_model(path, plugins)
    card, layout = model.card, model.card.layout
    rates = ", ".join(f"{rate:g}" for rate in layout.rates)
    features = ", ".join(layout.features[:40]) + ", ..." * (len(layout.features) > 40)
    facts = {
        "node": "regress" if card.continuous else "classify",
        "network": ", ".join(
            [card.network, *(f"{key} {value}" for key, value in card.network_params.items())]
        ),
        "channels": ", ".join(layout.channels) or "any, each on its own",
        "signal": f"{rates} Hz" + f", in {', '.join(layout.units)}" * bool(layout.units),
        "window": f"{1000 * (layout.span + 1 / layout.rates[0]):.0f} ms",
        "features": f"{len(layout.features)} a channel: {features}",
        "made by": f"Myograph {card.software}, from {len(card.trained_on)} recordings",
    }
    text = "\n".join([str(model), "", *(f"{name:9} {fact}" for name, fact in facts.items())])
    return text, {"model": card.model_dump(mode="json", exclude={"trained_on"})}
