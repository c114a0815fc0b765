"""The trivial peer of a grading model: it knows the temperature and the cycle count, and nothing else."""

import numpy as np

from edge.predicting.windows import Windows
from offline_training.arrays import Integers
from offline_training.methods.grading.grades import GRADES

_SAME_TEMPERATURE_C = 5
_SAME_AGE_CYCLES = 10


def usual_grades(known: Windows, grades: Integers, asked: Windows) -> Integers:
    """The commonest grade among the known rows at the nearest temperature and the nearest count."""
    answers = np.zeros(len(asked), np.int64)
    bands = np.round(known.temperature_c / _SAME_TEMPERATURE_C)
    choices = np.unique(bands)
    nearest = choices[np.abs(asked.temperature_c[:, None] / _SAME_TEMPERATURE_C - choices).argmin(axis=1)]
    for band in choices:
        ages, age = np.unique(known.cycle[bands == band] // _SAME_AGE_CYCLES, return_inverse=True)
        votes = np.zeros((len(ages), len(GRADES)))
        np.add.at(votes, (age, grades[bands == band]), 1)
        place = np.interp(asked.cycle[nearest == band] // _SAME_AGE_CYCLES, ages, np.arange(len(ages)))
        answers[nearest == band] = votes.argmax(axis=1)[np.rint(place).astype(int)]
    return answers
