"""Chooses the nuisances that the data show.

What a fit leaves is white noise plus something like a wave: a flaw that is yet to be found, an error of the model,
or coloured noise. A wave has few degrees of freedom in a trace, and is far stronger in some traces than in others.
So the likelihood of a trace's residual is Student's. A *party* is one owner of a nuisance, or all its owners in a
survey. It is present if it raises that likelihood by more than chance would.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fxwave.calibration.regression import Group, Key, LeastSquares, Regression, Residual
from fxwave.calibration.traces import group_medians
from fxwave.case.thresholds import FALSE_ALARM, ISOLATED

LEAST_EFFECT = 1e-3  # of the readings; nothing is blamed for less
# What a party must explain, over what is left like a wave. A flaw is not independent from trace to trace, so many
# traces alone would make any likeness evident. It is far more like a nuisance before the map has had its turn.
DOUBT = 0.25
FIRST_DOUBT = ISOLATED
LINEAR = 0.08  # a change of the wave, in radians or nepers, up to which its derivative stands for it
# Derived: a wave that is halved or doubled has changed by so many nepers, beyond which its derivative says nothing.
TRUSTED = math.log(2)
_ALIKE = 6.0  # degrees of freedom: how strongly a trace's residual is expected to be as large as the others'
_SPREAD = 0.3  # of the amount of a wavelike nuisance, in radians or nepers
# Limit: of the parties that are added one after the other.
_MOST_ADDITIONS = 24


@dataclass(frozen=True)
class Addition:
    """What one step has added, in any number of surveys."""

    chosen: np.ndarray
    is_wavelike: np.ndarray  # by survey
    counts: np.ndarray  # by survey: of the amounts that the evidence was for


@dataclass(frozen=True)
class _Candidates:
    """The parties of one group."""

    group: Group
    party: np.ndarray  # of each owner
    fit: LeastSquares


class Selection:
    def __init__(
        self,
        regression: Regression,
        wave: np.ndarray,
        residual: Residual,
        *,
        freedoms: float,
        noise: float,
        least: np.ndarray,
        doubt: float = 0.0,
        certain: Collection[Key] = (),
    ) -> None:
        """`freedoms` is the bandwidth times the length of the record, and `noise` the white noise of a reading.

        A party must change its traces by more than `least`, and by `doubt` times what is left like a wave.
        `certain` are nuisances with a kind of owner, which are present whatever the data show.
        """
        index, weights = regression.index, regression.weights
        self.regression, self._doubt = regression, doubt
        self._survey = index.survey_of_trace
        self._surveys = self._survey.max() + 1
        self._readings = index.sums(1.0 * (weights > 0)).clip(1)
        squares = (wave / (np.abs(wave).max() or 1)) ** 2
        ringing = index.sums(squares) ** 2 / (index.lengths * index.sums(squares**2)).clip(1e-300)
        # A sine wave that fills the record has ringing = 2/3.
        self._wave_freedoms = np.clip(1.5 * ringing * freedoms, 1, self._readings)
        self._least = index.sums(weights * least**2)
        self._noise = noise**2
        self._floor = np.median(self._least / self._wave_freedoms) or 1e-300

        self.set_ridges(residual)
        named = filter(None, (regression.group(*own) for own in certain))
        self._certain = regression.mask(
            [*named, *(own for own in regression.groups if not own.nuisance.is_optional)]
        )

    def set_ridges(self, residual: Residual) -> None:
        """Give the regression the prior of the wavelike amounts, for the noise in this residual."""
        regression = self.regression
        level = np.median(self._level(self._typical(residual.energies, self._wave_freedoms)))
        wavelike = [own for own in regression.groups if own.nuisance.is_wavelike]
        regression.ridges[regression.mask(wavelike)] = level / _SPREAD**2

    def chosen(self, additions: list[Addition]) -> np.ndarray:
        return np.logical_or.reduce([self._certain, *(own.chosen for own in additions)])

    def of_owners(self, group: Group, owners: np.ndarray | slice = slice(None)) -> Addition:
        """Some owners of a group, or all, to start with."""
        chosen = np.zeros(self.regression.size, bool)
        chosen[group.parameters[owners]] = True
        counts = np.bincount(self._survey_of_amount, chosen, self._surveys)
        return Addition(chosen, np.full(self._surveys, group.nuisance.is_wavelike), counts)

    def extended(self, additions: list[Addition], residual: Residual) -> list[Addition]:
        """With the most evident party of each survey added, again and again."""
        additions = list(additions)
        for _ in range(_MOST_ADDITIONS):
            chosen = self.chosen(additions)
            best = self._most_evident(self._left(residual, chosen), chosen)
            if best is None:
                break
            additions.append(best)
        return additions

    def pruned(self, additions: list[Addition], residual: Residual, amounts: np.ndarray) -> list[Addition]:
        """Without what the others make needless. `residual` is what these `amounts` leave."""
        regression, kept = self.regression, list(additions)

        def left_by(additions: list[Addition]) -> np.ndarray:
            chosen = self.chosen(additions)
            restored = regression.less(residual, regression.local(-amounts * ~chosen))
            return self._left(restored, chosen).energies

        if not kept:
            return kept
        outliers = regression.mask([own for own in regression.groups if not own.nuisance.is_sought])
        after = left_by(kept)
        # Of two additions that can stand in for each other, the one with more amounts goes.
        for number in np.argsort([-own.counts.sum() for own in kept], kind="stable"):
            own = kept[number]
            if (own.chosen & outliers).any():
                continue
            before = left_by(kept[:number] + kept[number + 1 :])
            freedoms = np.where(own.is_wavelike[self._survey], self._wave_freedoms, self._readings)
            is_touched = np.abs(regression.local(1.0 * own.chosen)).any(axis=1)
            typical = self._typical(after, freedoms)
            evidence = self._evidence(before, after, typical, freedoms)
            spare = _spare(own.counts, self._by_survey(is_touched * freedoms))
            doubted = self._doubt * self._by_survey(is_touched * self._excess(after)) / spare**2
            is_material = self._by_survey(before - after - is_touched * self._least) > doubted
            is_needed = is_material & (self._by_survey(evidence) > beyond_chance(own.counts))
            if own.counts[~is_needed].any():
                kept[number] = self._without(own, ~is_needed[self._survey_of_amount])
                after = left_by(kept)
        return [own for own in kept if own.chosen.any()]

    def spare(self, additions: list[Addition]) -> float:
        """The share of a wave that the wavelike ones of these nuisances would leave, if they fitted it by chance."""
        counts = sum((own.counts * own.is_wavelike).sum() for own in additions)
        return float(_spare(np.array(counts), self._wave_freedoms.sum()))

    def release(self) -> None:
        """Free the candidates' factorisations, which are made again if they are needed."""
        self.__dict__.pop("_candidates", None)

    def robust_weights(self, residual: Residual) -> np.ndarray:
        """Those of the traces in Student's likelihood, so that a faulty channel does not pull the others along."""
        freedoms = self._wave_freedoms
        typical = self._typical(residual.energies, freedoms)
        usual = (freedoms + _ALIKE) * self._level(typical)
        return usual / np.maximum(usual, self._scale(typical, freedoms) + self._excess(residual.energies))

    def _without(self, addition: Addition, dropped: np.ndarray) -> Addition:
        chosen = addition.chosen & ~dropped
        counts = np.minimum(addition.counts, np.bincount(self._survey_of_amount, chosen, self._surveys))
        return Addition(chosen, addition.is_wavelike, counts)

    def _left(self, residual: Residual, chosen: np.ndarray) -> Residual:
        amounts = LeastSquares(self.regression, chosen).amounts(residual)
        return self.regression.less(residual, self.regression.local(amounts))

    def _most_evident(self, residual: Residual, chosen: np.ndarray) -> Addition | None:
        best, winner = np.zeros(self._surveys), np.full(self._surveys, -1)
        margins = []
        for number, candidates in enumerate(self._candidates):
            group = candidates.group
            margin = self._margins(candidates, residual)[candidates.party]
            margins.append(np.where(chosen[group.parameters[:, 0]], 0, margin))
            largest = np.zeros(self._surveys)
            np.maximum.at(largest, group.survey, margins[-1])
            winner[largest > best] = number
            best = np.maximum(best, largest)
        if not best.any():
            return None

        added = Addition(np.zeros(len(chosen), bool), np.zeros(self._surveys, bool), np.zeros(self._surveys))
        for number in np.unique(winner[winner >= 0]):
            group = self._candidates[number].group
            # Owners that are nearly as evident as the best come along, which spares many steps.
            owners = (winner[group.survey] == number) & (margins[number] > best[group.survey] / 2)
            # One owner costs little, so it gets all its shapes, lest the map take what the first ones leave.
            is_alone = len(set(self._candidates[number].party)) == len(owners)
            whole = self.regression.group(group.name, group.kind) if is_alone else group
            assert whole
            added.chosen[whole.parameters[owners]] = True
            added.counts[:] += np.bincount(group.survey, owners, self._surveys) * group.parameters.shape[1]
            added.is_wavelike[winner == number] = group.nuisance.is_wavelike
        return added

    def _margins(self, candidates: _Candidates, residual: Residual) -> np.ndarray:
        """By how much each party's evidence exceeds what chance could give."""
        group, party = candidates.group, candidates.party
        amounts = candidates.fit.amounts(residual)[group.parameters]
        freedoms = self._wave_freedoms if group.nuisance.is_wavelike else self._readings
        counts = np.bincount(party) * amounts.shape[1]
        evidence, material, left, available = np.zeros((4, len(counts)))
        parties = [party[owners] for owners in group.owners]
        for end, own in enumerate(parties):
            # A trace counts once for each party that has one of its ends.
            is_new = own != parties[0] if end else np.ones(len(own), bool)
            if not is_new.any():
                continue
            local = np.zeros(residual.moments.shape)
            for shapes, owners, other in zip(group.shapes, group.owners, parties, strict=True):
                local[:, shapes] += amounts[owners] * (other == own)[:, None]
            after = self.regression.less(residual, local).energies
            typical = self._typical(residual.energies, freedoms)
            if len(counts) <= self._surveys:  # all traces gain, so the typical one does, partly by chance
                spare = _spare(counts[own], self._by_survey(freedoms)[self._survey])
                typical = np.minimum(typical, self._typical(after, freedoms) / spare)
            gained = self._evidence(residual.energies, after, typical, freedoms)
            evidence += np.bincount(own, is_new * gained, len(counts))
            material += np.bincount(own, is_new * (residual.energies - after - self._least), len(counts))
            left += np.bincount(own, is_new * self._excess(after), len(counts))
            available += np.bincount(own, is_new * freedoms, len(counts))
        # Each of several faults explains little while the others are left, so the full doubt waits for the pruning.
        is_material = material > min(self._doubt, DOUBT) * left / _spare(counts, available) ** 2
        return np.where(is_material, evidence - beyond_chance(counts), 0)

    def _evidence(
        self, before: np.ndarray, after: np.ndarray, typical: np.ndarray, freedoms: np.ndarray
    ) -> np.ndarray:
        """Twice the logarithm of the ratio of the likelihoods of two residuals, for each trace."""

        def surprise(energies: np.ndarray) -> np.ndarray:
            excess = (energies - self._readings * self._noise) / self._scale(typical, freedoms)
            return (freedoms + _ALIKE) * np.where(excess > 0, np.log1p(excess.clip(0)), excess)

        return surprise(before) - surprise(after)

    def _typical(self, energies: np.ndarray, freedoms: np.ndarray) -> np.ndarray:
        """For each trace, the variance of a degree of freedom beyond the white noise, as its survey's median."""
        return group_medians(self._excess(energies) / freedoms, self._survey, self._surveys)[self._survey]

    def _excess(self, energies: np.ndarray) -> np.ndarray:
        return (energies - self._readings * self._noise).clip(0)

    def _level(self, typical: np.ndarray) -> np.ndarray:
        return self._noise + self._floor + typical

    def _scale(self, typical: np.ndarray, freedoms: np.ndarray) -> np.ndarray:
        return (freedoms + _ALIKE) * (self._noise + self._floor) + _ALIKE * typical

    def _by_survey(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._survey, values, self._surveys)

    @functools.cached_property
    def _survey_of_amount(self) -> np.ndarray:
        surveys = np.zeros(self.regression.size, int)
        for group in self.regression.groups:
            surveys[group.parameters] = group.survey[:, None]
        return surveys

    @functools.cached_property
    def _candidates(self) -> list[_Candidates]:
        candidates = []
        for group in self.regression.groups:
            if not (
                group.nuisance.is_optional
                and group.nuisance.is_sought
                and self.regression.products(group.shapes[0][:1]).any()
            ):
                continue
            together = np.unique(group.survey, return_inverse=True)[1]
            apart = np.arange(len(together))
            for party in (together, apart) if together[-1] < apart[-1] else (together,):
                labels = party.repeat(group.parameters.shape[1])
                fit = LeastSquares(self.regression, self.regression.mask([group]), parties=labels)
                candidates.append(_Candidates(group, party, fit))
        return candidates


def _spare(counts: np.ndarray, freedoms: np.ndarray) -> np.ndarray:
    """The share of a wave that so many amounts leave, if they fit it by chance. Its freedoms are counted by halves."""
    return (1 - counts / (2 * freedoms).clip(1)).clip(1e-3)


def beyond_chance(parameters: np.ndarray) -> np.ndarray:
    """The χ² that so many parameters explain of pure noise only as a false alarm."""
    from scipy.special import chdtri

    return chdtri(np.maximum(parameters, 1), FALSE_ALARM)
