"""Trains a neural network with Lightning. Only this file and `modules` import torch at their top."""

from __future__ import annotations

import contextlib
import copy
import importlib
import logging
import math
import random as stdlib_random
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.accelerators import AcceleratorRegistry

import myograph
from myograph_plugins.learning.networks.lesson import Lesson, Weights

_BATCH = 256
_STEPS = (20, 40)  # per epoch: small data is drawn more than once, large data in part
_PATIENCE = 6
_MASKS = 4  # batches of dropout masks that are drawn; a mask may begin anywhere among them
_DISTURBED = 0.7  # the share of examples that is drawn from disturbed copies
_LOST = 0.15  # the share in which one channel is missing
_SMOOTHING = 0.15  # labels that follow a prompt are wrong for as long as the person takes to react
_JITTER = 0.3  # noise on the inputs of a regression, which often has only seconds of signal to learn from
_USUAL_CLASSES = 8  # with more, an epoch may have more steps, up to four times
_FINE_TUNING = 0.2  # of the learning rate
_PACKAGES = ("lightning.pytorch", "pytorch_lightning")  # neither trains the modules of the other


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


class QuickDropout(torch.nn.Module):
    """Drawing a mask costs twice as much as the layer behind it, so each is cut from one long draw."""

    def __init__(self, share: float) -> None:
        super().__init__()
        self._share, self._masks = share, torch.empty(0)

    def forward(self, units: torch.Tensor) -> torch.Tensor:
        if not (self.training and self._share):
            return units
        if len(self._masks) < _MASKS * (count := units.numel()):
            self._masks = (torch.rand(_MASKS * count, device=units.device) >= self._share) / (1 - self._share)
        start = int(torch.randint(len(self._masks) - count, ()))
        return units * self._masks[start : start + count].view_as(units)


class _Best:
    """The state of a module at its lowest validation loss."""

    def __init__(self, module: Any) -> None:
        self._module, self._lowest, self._waited = module, math.inf, 0
        self._state: Any = None

    def offer(self, loss: float) -> bool:
        """Whether training should stop."""
        self._waited += 1
        if loss < self._lowest:
            self._lowest, self._waited, self._state = loss, 0, copy.deepcopy(self._module.state_dict())
        return self._waited >= _PATIENCE or not math.isfinite(loss)

    def restore(self) -> None:
        if self._state is not None:
            self._module.load_state_dict(self._state)


class _Learner(lightning.LightningModule):
    """The loss and the optimiser for a module that brings none."""

    def __init__(self, module: Any, settings: Any, lesson: Lesson, steps: int) -> None:
        super().__init__()
        self.module, self._settings, self._lesson, self._steps = module, settings, lesson, steps
        # When fine-tuning, a class that the new person did not show must not be unlearnt.
        self._shown = torch.from_numpy(np.unique(lesson.targets))

    def _loss(self, batch: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
        if self._lesson.continuous:
            return torch.nn.functional.mse_loss(self.module(batch[0]), batch[1])
        shown = self._shown.to(self.device)
        logits, targets = self.module(batch[0])[:, shown], torch.searchsorted(shown, batch[1])
        return torch.nn.functional.cross_entropy(logits, targets, label_smoothing=_SMOOTHING)

    def training_step(self, batch: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
        return self._loss(batch)

    def validation_step(self, batch: tuple[torch.Tensor, torch.Tensor]) -> torch.Tensor:
        loss = self._loss(batch)
        self.log("val_loss", loss, batch_size=len(batch[1]))
        return loss

    def configure_optimizers(self) -> Any:
        if defines(type(self.module), "configure_optimizers"):
            return self.module.configure_optimizers()
        rate = self._settings.learning_rate * (_FINE_TUNING if self._lesson.start else 1)
        optimizer = torch.optim.AdamW(
            self.parameters(), rate, weight_decay=self._settings.weight_decay, fused=True
        )
        total = self._steps * self._settings.epochs

        def warm_up_and_cool(step: int) -> float:
            return min(1, (step + 1) / self._steps) * (1 + math.cos(math.pi * step / total)) / 2

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, warm_up_and_cool)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def _package(kind: type) -> str | None:
    """The package whose LightningModule this derives from."""
    bases = [base.__module__ for base in kind.__mro__ if base.__name__ == "LightningModule"]
    return next((name for name in _PACKAGES for base in bases if base.startswith(name)), None)


def defines(kind: type, method: str) -> bool:
    """Whether this is a LightningModule with such a method of its own."""
    name = _package(kind)
    return bool(
        name and getattr(kind, method) is not getattr(importlib.import_module(name).LightningModule, method)
    )


def _trainer(package: Any = lightning.pytorch, **settings: Any) -> Any:
    """Left to itself, Lightning takes the tasks of a SLURM, LSF or MPI job for parts of this one training."""
    alone = importlib.import_module(f"{package.__name__}.plugins.environments").LightningEnvironment()
    return package.Trainer(plugins=[alone], logger=False, **settings)


def require_device(accelerator: str, devices: int | list[int]) -> None:
    """Find out before any features are computed whether Lightning can train there."""
    known = sorted({"auto", "gpu", *AcceleratorRegistry.available_accelerators()})
    if accelerator not in known:
        raise myograph.InputError(
            f"--accelerator {accelerator}: there is no such kind; {myograph.suggest(accelerator, known)}"
        )
    try:
        with quiet_and_repeatable(0):
            _trainer(accelerator=accelerator, devices=devices)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError, ImportError) as error:
        which = "" if devices == 1 else f" --devices {devices}"
        raise myograph.InputError(
            f"--accelerator {accelerator}{which}: PyTorch finds no such device on this machine; "
            "check its driver and your build of PyTorch, or leave the option out to train on the CPU"
        ) from error


def fit(build: Callable[..., Any], settings: Any, lesson: Lesson) -> Weights:
    state = trained(build, settings, lesson).state_dict()
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in state.items()}


def trained(build: Callable[..., Any], settings: Any, lesson: Lesson) -> Any:
    """The module as it was after the epoch with the lowest validation loss, or the last if it tells no loss."""
    assert lesson.held_out is not None
    more = np.clip(lesson.classes / _USUAL_CLASSES, 1, 4)
    steps = int(np.clip(len(lesson.inputs) // _BATCH, _STEPS[0], _STEPS[1] * more))
    with quiet_and_repeatable(lesson.seed):
        module = build(lesson.inputs.shape[1], lesson.inputs.shape[2], lesson.classes)
        if lesson.start:
            module.load_state_dict({name: torch.tensor(lesson.start[name]) for name in module.state_dict()})
        learner: Any = _Learner(module, settings, lesson, steps)
        if defines(type(module), "training_step"):
            if not defines(type(module), "configure_optimizers"):
                module.configure_optimizers = learner.configure_optimizers
            learner = module
        package, best = importlib.import_module(str(_package(type(learner)))), _Best(module)
        validates = defines(type(learner), "validation_step")
        _trainer(
            package,
            accelerator=lesson.accelerator,
            devices=lesson.devices,
            max_epochs=settings.epochs,
            callbacks=[_watcher(package, best, lambda epochs: lesson.report(epochs / settings.epochs))],
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        ).fit(
            learner,
            _Batches(lesson, steps, _BATCH),
            _Batches(lesson.held_out, 1, 4096, fixed=True) if validates else None,
        )
        best.restore()
    return module


def _watcher(package: Any, best: _Best, report: Callable[[int], None]) -> Any:
    """Validation is a single batch. Its loss is what was logged as ``val_loss``, or else what the step returned."""
    returned: list[Any] = [None]

    def note(trainer: Any, module: Any, outputs: Any, *rest: Any) -> None:
        returned[0] = (
            outputs.get("loss", outputs.get("val_loss")) if isinstance(outputs, Mapping) else outputs
        )

    def judge(trainer: Any, module: Any) -> None:
        loss = trainer.callback_metrics.get("val_loss", returned[0])
        if isinstance(loss, torch.Tensor) and loss.numel() == 1 and best.offer(loss.item()):
            trainer.should_stop = True

    return package.callbacks.LambdaCallback(
        on_validation_batch_end=note,
        on_validation_end=judge,
        on_train_epoch_end=lambda trainer, module: report(trainer.current_epoch + 1),
    )


@contextlib.contextmanager
def quiet_and_repeatable(seed: int) -> Iterator[None]:
    """One thread is as fast as many on networks this small, and gives the same sums on any number of cores."""
    levels = {log: log.level for log in map(logging.getLogger, _PACKAGES)}
    threads, states = torch.get_num_threads(), (stdlib_random.getstate(), np.random.get_state())  # noqa: NPY002
    for log in levels:
        log.setLevel(logging.ERROR)
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="(pytorch_)?lightning")
            torch.manual_seed(seed)
            stdlib_random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002 (a plugin's module may draw from it)
            yield
    except SystemExit as error:  # Lightning's answer to Ctrl-C and SIGTERM
        raise KeyboardInterrupt from error
    finally:
        for log, level in levels.items():
            log.setLevel(level)
        stdlib_random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
        torch.set_num_threads(threads)
