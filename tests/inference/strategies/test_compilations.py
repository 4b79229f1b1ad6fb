"""An engine that compiles is given few programs. The interpreter stands in for it here."""

from types import SimpleNamespace

import pytest
from inference.every_family import GP, responses
from model.support import assert_same_posterior, run, sample

import hsgp_stan as hs
from hsgp_stan.inference.methods import nuts, sampler
from hsgp_stan.inference.strategies import arrange, generate
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.inference.strategies.programs import Programs
from hsgp_stan.stan.engines.comments import without_comments
from hsgp_stan.stan.engines.stanli import StanliEngine


@pytest.fixture
def compile_with(monkeypatch):
    """Makes fits take stanli for CmdStan, and returns the set of the programs that they run."""

    def start(seconds=nuts.COMPILATION):
        programs = set()

        def sampled(code, *rest):
            programs.add(without_comments(code))
            return StanliEngine().sample(code, *rest)

        engine = SimpleNamespace(name="cmdstan", sample=sampled)
        monkeypatch.setattr(sampler, "choose_engine", lambda _: (engine, "It stands in."))
        monkeypatch.setattr(nuts, "COMPILATION", seconds)
        return programs

    return start


def test_other_data_run_the_same_program(compile_with):
    def fit_all():
        return [run([f"varying ~ {GP}", "sigma ~ z"], responses(n)) for n in (60, 200, 2000)]

    assert len({without_comments(fit.stan_code) for fit in fit_all()}) > 1
    programs = compile_with()
    fit_all()
    assert len(programs) == 1


def test_the_stand_in_is_tried_only_where_it_could_save_a_compilation(compile_with):
    def fit():
        return sample(f"count ~ z + {GP}", responses(3000), family="poisson")

    compile_with(seconds=0.01)
    quick = fit()
    compile_with()
    safe = fit()
    assert (quick.plan.strategy, safe.plan.strategy) == ("surrogate", "whitened")
    assert_same_posterior(quick, safe)


@pytest.mark.parametrize(("share_of_the_loss", "count"), [(1.1, 1), (0.9, 2)])
def test_a_larger_basis_keeps_its_program_unless_that_loses_more(share_of_the_loss, count):
    small, large = (
        hs.Model(f"normal ~ gp(x, m={m}, c=2)", responses(500))._problem.pilot() for m in (20, 200)
    )
    cost = Costs(large)
    loss = cost(arrange(large, "marginal")) - cost(arrange(large, "auto"))
    programs, texts = Programs(price=share_of_the_loss * loss), set()
    for pilot in (small, large):
        arrangement = programs.settled(pilot, arrange(pilot, "auto"), "auto")
        program = generate(arrangement, pilot.marginal.table, pilot).program
        texts.add(without_comments(program.code))
    assert len(texts) == count


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened", "surrogate"])
def test_a_strategy_that_was_asked_for_is_kept(strategy, compile_with):
    compile_with()
    fit = run([f"varying ~ {GP}", "sigma ~ z"], responses(300), strategy=strategy)
    assert fit.plan.strategy == strategy
