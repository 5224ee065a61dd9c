"""Trains a neural network with Lightning. Nothing else imports torch at its top."""

from __future__ import annotations

import contextlib
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.accelerators import AcceleratorRegistry
from lightning.pytorch.callbacks import EarlyStopping

import myograph
from myograph_plugins.learning.networks.lesson import Lesson, Weights

_BATCH = 256
_STEPS = (20, 40)  # per epoch: small data is drawn more than once, large data in part
_PATIENCE = 6
_DISTURBED = 0.7  # the share of examples that is drawn from disturbed copies
_LOST = 0.15  # the share in which one channel is missing
_SMOOTHING = 0.15  # labels that follow a prompt are wrong for as long as the person takes to react
_JITTER = 0.3  # noise on the inputs of a regression, which often has only seconds of signal to learn from
_USUAL_CLASSES = 8  # with more, an epoch may have more steps, up to four times
_FINE_TUNING = 0.2  # of the learning rate


class _Batches:
    """Draws each class equally often, and each example as recorded or from one of its disturbed copies."""

    def __init__(self, lesson: Lesson, steps: int, size: int, fixed: bool = False) -> None:
        self._lesson, self._steps, self._size, self._fixed = lesson, steps, size, fixed
        self._random = np.random.default_rng(lesson.seed)
        targets = np.zeros(len(lesson.inputs), int) if lesson.continuous else lesson.targets
        weights = 1 / np.bincount(targets)[targets]
        self._chances = weights / weights.sum()

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        lesson = self._lesson
        random = np.random.default_rng(lesson.seed) if self._fixed else self._random
        for rows in random.choice(len(self._chances), (self._steps, self._size), p=self._chances):
            inputs = lesson.inputs[rows]
            if len(lesson.copies):
                disturbed = random.random(self._size) < _DISTURBED
                inputs[disturbed] = lesson.copies[
                    random.integers(len(lesson.copies), size=disturbed.sum()), rows[disturbed]
                ]
            if lesson.shifted:
                inputs = lesson.shifted(inputs, random)
            if lesson.continuous and not self._fixed:
                inputs += _JITTER * random.standard_normal(inputs.shape, np.float32)
            if (channels := inputs.shape[1]) > 2:
                lost = np.flatnonzero(random.random(self._size) < _LOST)
                inputs[lost, random.integers(channels, size=len(lost))] = 0
            yield torch.from_numpy(inputs), torch.from_numpy(lesson.targets[rows])


class _Learner(lightning.LightningModule):
    def __init__(self, module: Callable[..., Any], settings: Any, lesson: Lesson, steps: int) -> None:
        super().__init__()
        self._settings, self._lesson, self._steps = settings, lesson, steps
        self.module = module(lesson.inputs.shape[1], lesson.inputs.shape[2], lesson.classes)
        if lesson.start:
            self.module.load_state_dict(
                {name: torch.tensor(lesson.start[name]) for name in self.module.state_dict()}
            )
        # When fine-tuning, a class that the new person did not show must not be unlearnt.
        self._shown = torch.from_numpy(np.unique(lesson.targets))
        self._lowest = math.inf
        self.best = self._weights()

    def _weights(self) -> Weights:
        return {
            name: tensor.detach().cpu().numpy().copy() for name, tensor in self.module.state_dict().items()
        }

    def _loss(self, batch: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
        if self._lesson.continuous:
            return torch.nn.functional.mse_loss(self.module(batch[0]), batch[1])
        shown = self._shown.to(self.device)
        logits, targets = self.module(batch[0])[:, shown], torch.searchsorted(shown, batch[1])
        return torch.nn.functional.cross_entropy(logits, targets, label_smoothing=_SMOOTHING)

    def training_step(self, batch: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
        return self._loss(batch)

    def validation_step(self, batch: tuple[torch.Tensor, torch.Tensor]) -> None:
        loss = self._loss(batch)
        self.log("loss", loss, batch_size=len(batch[1]))
        if loss.item() < self._lowest:
            self._lowest, self.best = loss.item(), self._weights()
        self._lesson.report((self.current_epoch + 1) / self._settings.epochs)

    def configure_optimizers(self) -> Any:
        rate = self._settings.learning_rate * (_FINE_TUNING if self._lesson.start else 1)
        optimizer = torch.optim.AdamW(
            self.parameters(), rate, weight_decay=self._settings.weight_decay, fused=True
        )
        total = self._steps * self._settings.epochs

        def warm_up_and_cool(step: int) -> float:
            return min(1, (step + 1) / self._steps) * (1 + math.cos(math.pi * step / total)) / 2

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, warm_up_and_cool)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def _trainer(**settings: Any) -> lightning.Trainer:
    """Left to itself, Lightning takes the tasks of a SLURM, LSF or MPI job for parts of this one training."""
    return lightning.Trainer(plugins=[LightningEnvironment()], logger=False, **settings)


def require_device(accelerator: str, devices: int | list[int]) -> None:
    """Find out before any features are computed whether Lightning can train there."""
    known = sorted({"auto", "gpu", *AcceleratorRegistry.available_accelerators()})
    if accelerator not in known:
        raise myograph.InputError(
            f"--accelerator {accelerator}: there is no such kind; {myograph.suggest(accelerator, known)}"
        )
    try:
        with _quiet_and_repeatable(0):
            _trainer(accelerator=accelerator, devices=devices)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError, ImportError) as error:
        which = "" if devices == 1 else f" --devices {devices}"
        raise myograph.InputError(
            f"--accelerator {accelerator}{which}: PyTorch finds no such device on this machine; "
            "check its driver and your build of PyTorch, or leave the option out to train on the CPU"
        ) from error


def fit(module: Callable[..., Any], settings: Any, lesson: Lesson) -> Weights:
    """The weights of the epoch with the lowest validation loss."""
    assert lesson.held_out is not None
    more = np.clip(lesson.classes / _USUAL_CLASSES, 1, 4)
    steps = int(np.clip(len(lesson.inputs) // _BATCH, _STEPS[0], _STEPS[1] * more))
    with _quiet_and_repeatable(lesson.seed):
        learner = _Learner(module, settings, lesson, steps)
        _trainer(
            accelerator=lesson.accelerator,
            devices=lesson.devices,
            max_epochs=settings.epochs,
            callbacks=[EarlyStopping("loss", patience=_PATIENCE)],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        ).fit(learner, _Batches(lesson, steps, _BATCH), _Batches(lesson.held_out, 1, 4096, fixed=True))
    return learner.best


@contextlib.contextmanager
def _quiet_and_repeatable(seed: int) -> Iterator[None]:
    """One thread is as fast as many on networks this small, and gives the same sums on any number of cores."""
    log = logging.getLogger("lightning.pytorch")
    level, threads = log.level, torch.get_num_threads()
    log.setLevel(logging.ERROR)
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            torch.manual_seed(seed)
            yield
    except SystemExit as error:  # Lightning's answer to Ctrl-C and SIGTERM
        raise KeyboardInterrupt from error
    finally:
        log.setLevel(level)
        torch.set_num_threads(threads)
