"""The filter chain as a hand-written loop."""

import numpy as np
import scipy.signal
from protocol import HOP, RATE, WINDOW, Trial, serve


def flow(path, work, out=None):
    trial = Trial(path, work)
    band = scipy.signal.butter(4, [20, 450], "band", fs=RATE, output="sos")
    # One call for both filters: the quickest way to write it by hand.
    sections = np.vstack([band, scipy.signal.tf2sos(*scipy.signal.iirnotch(50, 30, fs=RATE))])
    state, held = np.zeros((len(sections), 2, trial.channels)), np.empty((0, trial.channels))
    for chunk in trial.chunks:
        clean, state = scipy.signal.sosfilt(sections, chunk, axis=0, zi=state)
        held = np.concatenate([held, clean])
        while len(held) >= WINDOW:
            trial.receive(np.sqrt(np.mean(held[:WINDOW] ** 2, axis=0)))
            held = held[HOP:]
    return trial.report(out)


serve(flow)
