"""torch and Lightning modules as networks."""

import dataclasses
import re
from pathlib import Path

import lightning
import numpy as np
import pytest
import pytorch_lightning
import torch
from torch import nn

import myograph
from myograph_plugins.learning.api import train
from myograph_plugins.learning.networks import Lesson, NeuralNetwork, modules
from myograph_plugins.learning.networks.making import make_learner

PAGE = Path(__file__).parents[3] / "docs/own_models.md"
INPUTS = np.random.default_rng(0).standard_normal((200, 2, 3)).astype(np.float32)
SIGNS = (INPUTS[:, 0, 0] > 0).astype(np.int64)


def learner(offer, **params):
    plugin = type("Own", (), {"myograph_networks": staticmethod(myograph.hookimpl(lambda: {"own": offer}))})
    return make_learner(myograph.Plugins([plugin]), "own", params, False)


def fitted(network, targets=SIGNS, seed=0):
    lesson = Lesson(INPUTS, targets, 2, INPUTS[:0], seed=seed)
    return network.fit(dataclasses.replace(lesson, held_out=lesson))


class Plain(nn.Module):
    def __init__(self, classes):
        super().__init__()
        self.layer = nn.LazyLinear(classes)

    def forward(self, inputs):
        return self.layer(inputs.flatten(1))


class Steps:
    """Its loss and optimiser raise one number by exactly 0.01 a step, and an epoch has 20 steps."""

    def __init__(self):
        super().__init__()
        self.level = nn.Parameter(torch.zeros(1))

    def forward(self, inputs):
        return 0 * inputs[:, :, 0] + self.level

    def training_step(self, batch, number):
        return -self.level.sum()

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.01)


class Climber(Steps, lightning.LightningModule):
    pass


class OlderClimber(Steps, pytorch_lightning.LightningModule):
    pass


class Logging(Climber):
    def validation_step(self, batch, number):
        self.log("val_loss", (self.level.sum() - 0.4).abs())


class Returning(Climber):
    def validation_step(self, batch, number):
        return (self.level.sum() - 0.2).abs()


class Wrapped(NeuralNetwork):
    def module(self, channels, features, classes):
        return Climber()


class WithPredict(Wrapped):
    def predict(self, weights, inputs):
        return np.full((len(inputs), 2), weights["level"])


@pytest.mark.parametrize(
    ("offer", "level"),
    [
        (Climber, 0.6),
        (OlderClimber, 0.6),
        (Logging, 0.4),
        (Returning, 0.2),
        (Wrapped, 0.6),
        (WithPredict, 0.6),
    ],
)
def test_own_steps_and_optimiser_are_used(offer, level, capfd):
    network = learner(offer, epochs=3)
    weights = fitted(network)
    assert list(weights) == ["level" if offer is WithPredict else "onnx"]
    np.testing.assert_allclose(network.predict(weights, INPUTS[:1]), [[level, level]], atol=1e-5)
    assert capfd.readouterr() == ("", "")


def test_plain_module_learns_classes_and_values_repeatably():
    network = learner(Plain, epochs=3, learning_rate=0.1)
    fits = [fitted(network, seed=seed) for seed in (1, 1, 2)]
    assert fits[0]["onnx"].tobytes() == fits[1]["onnx"].tobytes() != fits[2]["onnx"].tobytes()
    assert np.mean(network.predict(fits[0], INPUTS).argmax(axis=1) == SIGNS) > 0.9
    values = INPUTS[:, :, 0].copy()
    assert np.abs(network.predict(fitted(network, values), INPUTS) - values).mean() < 0.15


class Narrow(Plain):
    def __init__(self, width):
        super().__init__(width)


class Spectral(Plain):
    def forward(self, inputs):
        return super().forward(torch.fft.rfft(inputs).abs())


class Branching(Plain):
    def forward(self, inputs):
        return super().forward(inputs if len(inputs) < 10 else -inputs)


@pytest.mark.parametrize(
    ("offer", "params", "message"),
    [
        (Narrow, {"widht": 3}, "did you mean 'width'"),
        (Narrow, {}, "needs the argument 'width'"),
        (Narrow, {"width": "wide"}, "Narrow"),
        (Narrow, {"width": 5}, r"to \(example, 2\), but gives \(200, 5\)"),
        (Plain, {"epochs": 0}, "parameter 'epochs'"),
        (Climber, {"learning_rate": 0.1}, "has its own optimiser"),
        (nn.Flatten(), {}, "is an instance of Flatten"),
        (Spectral, {}, "cannot be converted to ONNX .*fft_rfft"),
        (Branching, {}, "cannot be converted to ONNX .*disagrees"),
    ],
)
def test_mistake_is_named_before_training(offer, params, message, monkeypatch, capfd):
    monkeypatch.setattr(modules, "trained", None)
    monkeypatch.setattr(modules, "_exported", None)  # it takes many seconds to load
    with pytest.raises(myograph.InputError, match=message):
        fitted(learner(offer, **params))
    assert capfd.readouterr() == ("", "")


def test_module_of_the_manual_gives_decisions_without_its_plugin(tmp_path):
    code = re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text("utf-8"))[1]
    assert len([line for line in code.splitlines() if line]) < 20
    (plugin := tmp_path / "margin.py").write_text(code)
    model = train("gestures", "simulated:1-2", network={"type": "margin", "epochs": 2}, plugins=[plugin])
    model.save(tmp_path / "m")
    assert model.card.network_params == {"epochs": 2}
    decisions = myograph.load("gestures", model=tmp_path / "m").collect("classes")["classes"]
    assert len({event.label for event in decisions.events}) > 3
