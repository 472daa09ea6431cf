"""How each recipe serves simulated people, who can rest or hold a command for as long as counting takes."""

import argparse
import logging
from itertools import pairwise

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from mubci import Settings, Twin, evaluate, train
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.simulate import Person, simulate
from mubci.text import table

PEOPLE = range(20, 26)
REST_S, HOLD_S, SWITCH_S, HOLDS = 600, 20, 5, 12


def measure(recipe: str, number: int) -> dict[str, list[float]]:
    """On new cues, then in a long rest, with each class held and let go, and from one class to the other."""
    logging.disable()
    runs = [simulate(40, seed=seed, person=number) for seed in (0, 1)]
    model = train(runs, Settings(recipe=recipe), validate=False)
    cued = evaluate(model, [simulate(80, seed=2, person=number)])["continuous"]
    twin, person, layout = Twin(model), Person(person=number), model.layout

    def labels(movement: str | None, seconds: int) -> list[str]:
        person.imagine(movement)
        return [decision.label for decision in twin.feed(person.read(seconds * layout.rate_hz))]

    def commands(said: list[str]) -> list[str]:
        return [
            new for old, new in zip(["", *said], said, strict=False) if new != old and new in layout.classes
        ]

    found = {key: [cued[key]] for key in ("detection_rate", "wrong_command_rate")}
    found |= {"rest": [len(commands(labels(None, REST_S))) * 60 / REST_S], "single": [], "release": []}
    for movement in np.resize(layout.classes, HOLDS).tolist():
        held, after = labels(movement, HOLD_S), labels(None, HOLD_S)
        if movement in held:
            found["single"].append(commands(held).count(movement) == 1)
        if held[-1] == movement:
            ended = next((at for at, label in enumerate(after) if label != movement), len(after))
            found["release"].append((1 + ended) * layout.hop / layout.rate_hz)
    found["switch"], said = [], labels(layout.classes[1], SWITCH_S)
    for before, movement in pairwise(np.resize(layout.classes[::-1], 1 + HOLDS).tolist()):
        was_held, said = said[-1] == before, labels(movement, SWITCH_S)
        if was_held:
            found["switch"].append(movement in said)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipes", nargs="+", choices=BOARD_RECIPES, default=BOARD_RECIPES)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    rows = [
        (
            "recipe",
            "detected",
            "wrong",
            "false a minute at rest",
            "at worst",
            "unbroken holds",
            "release, s",
            "switches",
        )
    ]
    for recipe in tqdm(args.recipes):
        people = Parallel(args.jobs)(delayed(measure)(recipe, number) for number in PEOPLE)
        detected, wrong, false, single, release, switch = (
            np.hstack([each[key] for each in people]) for key in people[0]
        )
        shares = (f"{values.mean():.2f}" for values in (detected, wrong))
        holds = (
            f"{single.sum():.0f} of {len(single)}",
            f"{np.median(release):.1f}",
            f"{switch.sum():.0f} of {len(switch)}",
        )
        rows.append((recipe, *shares, f"{false.mean():.1f}", f"{false.max():.1f}", *holds))
    print(table(rows))


if __name__ == "__main__":
    main()
