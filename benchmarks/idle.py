"""How each recipe's idle threshold serves simulated people, who can rest for as long as counting takes."""

import argparse
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from mubci import Settings, Twin, train
from mubci.evaluation.control import measure_control
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.simulate import Person, simulate
from mubci.recordings.streams import prepare
from mubci.text import table

PEOPLE = range(20, 26)
REST_S = 600


def measure(recipe: str, person: int) -> tuple[float, float]:
    """False activations a minute in a long rest, and the detection rate on new cues."""
    model = train([simulate(40, seed=seed, person=person) for seed in (0, 1)], Settings(recipe=recipe))
    (cued,) = prepare([simulate(80, seed=2, person=person)], model.layout, model.task)
    signal = Person(person=person).read(REST_S * model.layout.rate_hz)
    rest = replace(cued, samples_uv=signal, trials=(), at_rest=np.ones(signal.shape[1], bool))
    resting, commanding = (measure_control(Twin(model), [stream]) for stream in (rest, cued))
    assert resting is not None
    assert commanding is not None
    return resting.false_activations / resting.rest_minutes, len(commanding.delays_s) / commanding.trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipes", nargs="+", choices=BOARD_RECIPES, default=BOARD_RECIPES)
    rows = [("recipe", "false activations a minute", "at worst", "detection rate")]
    for recipe in parser.parse_args().recipes:
        false, detected = np.transpose([measure(recipe, person) for person in tqdm(PEOPLE, recipe)])
        rows.append((recipe, f"{false.mean():.1f}", f"{false.max():.1f}", f"{detected.mean():.2f}"))
    print(table(rows))


if __name__ == "__main__":
    main()
