import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.embeddings.toy import ORIGIN, TYPE, facts_of, world
from trquery_embeddings import Bundle, EmbeddingsError, Settings, evaluate, train
from trquery_embeddings.training import checkpoint
from trquery_embeddings.training.batches import Batches
from trquery_embeddings.training.holdout import choose_hidden
from trquery_embeddings.training.trainer import Trainer

UNSEEN = [(f"<person{i}>", "<votes>", f"<council{i // 2}>") for i in range(12)]


def contents(bundle):
    return {
        p.relative_to(bundle.path): p.read_bytes() for p in bundle.path.rglob("*") if p.is_file()
    }


def test_every_model_learns_what_follows_from_the_other_facts(any_bundle):
    councils = [f"<council{i}>" for i in range(6)]
    guessed = [any_bundle.link(p, [s], councils, 1)[0][1] for s, p, _ in UNSEEN]
    assert guessed == [council for *_, council in UNSEEN]
    assert evaluate(any_bundle, UNSEEN).mrr > 0.4  # among all entities, where chance is 0.02


@pytest.mark.parametrize("seed", range(3))
def test_default_settings_place_an_untyped_entity_by_its_facts(
    seed, toy_facts, quick_train, tmp_path
):
    hidden = {f"<person{i}>": "<Singer>" if i % 2 else "<Writer>" for i in range(12)}
    visible = toy_facts.without(toy_facts.ids((s, TYPE, o) for s, o in hidden.items()))
    nearest = quick_train(visible, tmp_path, seed=seed).nearest_types(list(hidden), 1)
    assert {term: kinds[0][0] for term, kinds in nearest.items()} == hidden


@pytest.mark.skipif(
    not hasattr(os, "sched_setaffinity"), reason="cannot confine a process to a core"
)
@pytest.mark.parametrize("model", ["transe", "transh"])
def test_a_seed_gives_the_same_bytes_on_one_core_or_two(model, quick_train, tmp_path):
    facts, cores = facts_of(world(3000)), os.sched_getaffinity(0)

    def run(name, seed):
        return quick_train(facts, tmp_path / name, model=model, dim=8, epochs=2, seed=seed)

    os.sched_setaffinity(0, {min(cores)})
    try:
        alone = run("alone", 5)
    finally:
        os.sched_setaffinity(0, cores)
    assert contents(run("both", 5)) == contents(alone)
    assert not np.array_equal(
        run("other", 6).vectors.weights.entities, alone.vectors.weights.entities
    )


@pytest.mark.parametrize(("model", "by_relation"), [("transe", False), ("transh", True)])
def test_an_epoch_holds_each_fact_once_each_way(toy_facts, model, by_relation):
    triples = toy_facts.relation_triples()
    batches = Batches(triples, Settings(model).recipe(triples))
    epoch = list(batches.epoch(np.random.default_rng(0)))
    seen = np.concatenate(
        [np.stack([b.anchors, b.moves, b.targets], -1)[b.weights > 0] for b in epoch]
    )
    expected = [row for s, p, o in triples.tolist() for row in ([s, 2 * p, o], [o, 2 * p + 1, s])]
    assert sorted(seen.tolist()) == sorted(expected)
    assert len(epoch) == len(batches)
    assert all((b.moves == b.moves[:, :1]).all() for b in epoch) == by_relation


def test_hiding_takes_no_terms_last_fact(toy_facts):
    hidden = choose_hidden(toy_facts, np.random.default_rng(0))
    visible = toy_facts.without(hidden)
    assert len(hidden) == len(toy_facts) - len(visible) == len(toy_facts) // 10
    assert 0 < toy_facts.is_type(hidden[:, 1]).sum() < len(hidden)
    assert set(visible.relation_triples()[:, ::2].flat) == set(
        toy_facts.relation_triples()[:, ::2].flat
    )


def test_training_stops_when_validation_stalls(quick_train, tmp_path):
    """Facts drawn at random hold nothing to learn, so more epochs only memorise them."""
    drawn = np.random.default_rng(0).integers(100, size=(1500, 2))
    noise = [(f"<{s}>", "<p>", f"<{o}>") for s, o in drawn]
    bundle = quick_train(facts_of(noise[:800]), tmp_path, valid=noise[800:], dim=8, epochs=60)
    assert bundle.info.training.epochs < 60


def test_validation_facts_must_be_new_to_the_graph(toy_facts, quick_train, tmp_path):
    with pytest.raises(EmbeddingsError, match="no validation fact is usable"):
        quick_train(toy_facts, tmp_path, valid=[*UNSEEN, ("<x>", "<y>", "<z>")])


@pytest.mark.parametrize("model", ["transe", "transr", "complex"])
@pytest.mark.parametrize("triple", [("<x>", "<p>", "<y>"), ("<x>", "<p>", "<x>")])
def test_one_fact_and_no_types_is_enough(model, triple, tmp_path):
    bundle = train(
        facts_of([triple], type_predicate=None), tmp_path, Settings(model, epochs=2), origin=ORIGIN
    )
    assert np.isfinite(bundle.plausibility([triple])).all()
    assert bundle.nearest_types(["<x>"], 3) == {"<x>": []}


@pytest.mark.parametrize("triples", [[], [("<x>", TYPE, "<Y>")]])
def test_a_graph_with_no_relation_facts_is_refused(triples, quick_train, tmp_path):
    with pytest.raises(EmbeddingsError, match="nothing to train on"):
        quick_train(facts_of(triples), tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "bad",
    [
        {"model": "rotate"},
        {"norm": 3},
        {"dim": 0},
        {"dim": 1.5},
        {"epochs": 0},
        {"seed": -1},
        {"model": "complex", "dim": 3},
        {"model": "complex", "norm": 1},
        {"model": "transr", "dim": 1024},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(EmbeddingsError, match=list(bad)[-1]):
        Settings(**bad)


def test_progress_goes_to_stderr_with_the_time_left(toy_facts, tmp_path, capsys):
    train(toy_facts, tmp_path, Settings(dim=4, epochs=3), origin=ORIGIN, ranker=False)
    out, err = capsys.readouterr()
    assert not out
    assert "epoch 2.0 of 2, 00:00 left" in err


KILLED_RUN = """
import os, sys
from pathlib import Path
from tests.embeddings.toy import ORIGIN, facts_of, world
from trquery_embeddings import Settings, train
from trquery_embeddings.training.checkpoint import Checkpoint

def save_and_die(self, trainer, position):
    self.save(trainer, position)
    if position.epochs == 2:
        os._exit(9)

Checkpoint.save_if_due = save_and_die
train(facts_of(world()), Path(sys.argv[1]), Settings(dim=4, epochs=6), origin=ORIGIN, ranker=False)
"""


def test_a_killed_run_leaves_the_old_bundle_and_resumes(
    quick_train, tmp_path, monkeypatch, request
):
    facts, out = facts_of(world()), tmp_path / "bundle"
    old = contents(quick_train(facts, out, dim=2, epochs=1))
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_RUN, out], cwd=request.config.rootpath, capture_output=True
    )
    assert killed.returncode == 9, killed.stderr
    assert contents(Bundle.open(out)) == old

    whole = quick_train(facts, tmp_path / "whole", dim=4, epochs=6)
    epochs = watch_epochs(monkeypatch)
    assert contents(quick_train(facts, out, dim=4, epochs=6)) == contents(whole)
    assert len(epochs) == 4
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bundle", "whole"]


@pytest.mark.parametrize(("change", "epochs_run"), [(None, 1), ("seed", 6), ("damage", 6)])
def test_only_a_whole_checkpoint_of_the_same_run_is_resumed(
    change, epochs_run, toy_facts, quick_train, tmp_path, monkeypatch
):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        watch_epochs(patch, interrupt_after=5)
        quick_train(toy_facts, tmp_path / "out", dim=4, epochs=6)
    if change == "damage":
        (saved,) = tmp_path.rglob("checkpoint.npz")
        saved.write_bytes(saved.read_bytes()[:-100])
    epochs = watch_epochs(monkeypatch)
    quick_train(toy_facts, tmp_path / "out", dim=4, epochs=6, seed=int(change == "seed"))
    assert len(epochs) == epochs_run


def watch_epochs(monkeypatch, interrupt_after=None):
    epochs, run_epoch = [], Trainer.run_epoch

    def counted(*args, **kwargs):
        if len(epochs) == interrupt_after:
            raise KeyboardInterrupt
        epochs.append(run_epoch(*args, **kwargs))

    monkeypatch.setattr(Trainer, "run_epoch", counted)
    return epochs


def test_two_writers_of_one_bundle_take_turns(toy_facts, quick_train, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(
                lambda dim: quick_train(toy_facts, tmp_path / "out", dim=dim, epochs=9), [4, 6]
            )
        )
    assert Bundle.open(tmp_path / "out").info.dim in (4, 6)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
