"""For nodes that take no axis after the channel."""

import myograph


def require_plain(signal: myograph.Signal) -> None:
    if signal.axes:
        raise myograph.InputError(
            f"it takes one value per channel, but its input has a '{signal.axes[0].name}' axis as well; "
            "connect it to the signal from before that axis was added"
        )
