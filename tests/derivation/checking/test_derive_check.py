"""`derive --check`, on slips of the kinds that published derivations hold."""

import pytest

from transcribe.derivation.checking.check import check_derivation
from transcribe.derivation.derive import derive
from transcribe.errors import InputError
from transcribe.problem.load import load

BILINEAR = ["W_Sh", "W_Eh", "W_Ih", "W_Rh", "W_Sv", "W_Ev", "W_Iv"]


def finding(scenario, kind, name, formula, changes=None, **keys):
    (found,) = check_derivation(load(scenario, changes), {kind: {name: formula}, **keys}).findings
    return found


@pytest.mark.parametrize(
    ("kind", "name", "printed", "missing"),
    [
        ("controls", "u2", "(W_Eh - W_Sh)*I_h/B2", "(W_Sh + W_Ih - W_Eh - W_Rh)*I_h/B2"),
        ("adjoints", "S_h", "(W_Sh - W_Eh)*(1 - u1)*b*beta_h*I_v - mu_h*W_Sh", "2*mu_h*W_Sh"),
        ("adjoints", "W_Sv", "(W_Sv - W_Ev)*beta_v*I_v + mu_v*W_Sv", "(W_Sv - W_Ev)*beta_v*(I_h - I_v)"),
    ],
)
def test_the_wrong_costates_sign_and_state_in_the_bilinear_model(kind, name, printed, missing):
    found = finding("nets-and-treatment", kind, name, printed, costates=BILINEAR)
    assert (found.agrees, found.difference) == (False, missing)
    assert finding("nets-and-treatment", kind, name, f"{printed} + {missing}", costates=BILINEAR).agrees


@pytest.mark.parametrize(
    ("scenario", "kind", "name", "printed", "reason"),
    [
        ("congo-antibodies", "controls", "u2",
         "c*I_h*(lambda_I_h - rho_2*lambda_R_h - (1 - rho_2)*lambda_S_h)/(2*B2)", "1/2 times"),
        ("prevention-year", "controls", "u1",
         "(lambda_E_h - lambda_S_h)*beta*S_h/(A1*N_h)", "lacks the factor I_v"),
        ("prevention-year", "adjoints", "S_h",
         "1 + (lambda_S_h - lambda_E_h)*(1 - u1)*beta*I_v/N_h + gamma_1*lambda_S_h", "holds N_h constant"),
        ("kenya-endemic", "adjoints", "R_h",
         "(psi + mu_h)*lambda_R_h - psi*lambda_S_h", "holds N_h constant"),
        ("awareness-campaign", "adjoints", "A_h", "mu*lambda_A_h", "holds N_h constant"),
        ("nets-and-treatment", "controls", "u2", "(lambda_R_h - lambda_I_h)*I_h/B2", "opposite sign"),
        ("nets-and-treatment", "controls", "u2",
         "(lambda_I_h - lambda_R_h)*I_h/100", "only at the parameters' present values"),
    ],
)  # fmt: skip
def test_a_familiar_slip_is_named_and_its_difference_mends_it(scenario, kind, name, printed, reason):
    found = finding(scenario, kind, name, printed)
    assert not found.agrees
    assert reason in found.note
    assert "λ" not in found.derived + found.difference  # the user wrote lambda
    assert finding(scenario, kind, name, f"{printed} + ({found.difference})").agrees


@pytest.mark.parametrize("scenario", ["kenya-budget", "kenya-discounted", "awareness-campaign"])
def test_what_derive_prints_passes(scenario):
    derivation = derive(load(scenario))
    formulas = {
        kind: {each.name: each.text.partition(" = ")[2] for each in getattr(derivation, kind)}
        for kind in ("adjoints", "transversality", "controls")
    }
    verdict = check_derivation(load(scenario), formulas)
    assert verdict.agree
    assert verdict.unchecked == ()


def test_a_slip_in_a_term_a_million_times_smaller_than_the_rest_is_found():
    right = "(mu_h + sigma)*lambda_R_h - sigma*lambda_S_h"
    assert finding("nets-and-treatment", "adjoints", "R_h", right).agrees
    assert not finding("nets-and-treatment", "adjoints", "R_h", f"{right} + 1e-6*mu_h*lambda_R_h").agrees


def test_wrong_bounds_around_a_right_law():
    found = finding("nets-and-treatment", "controls", "u2", "min(2, max(0, (λ_I_h - λ_R_h)*I_h/B2))")
    assert not found.agrees
    assert "from 0 to 2, not from 0 to 1" in found.note


def test_the_files_own_definitions_and_a_switching_function():
    linear = {"objective.running": "I_h + B1*u1^2 + B2*u2"}
    gap = {"gap": "lambda_I_h - lambda_R_h"}
    assert finding("nets-and-treatment", "switching", "u2", "B2 - gap*I_h", linear, definitions=gap).agrees
    assert "switching" in finding("nets-and-treatment", "controls", "u2", "I_h", linear).note


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("adjoint:\n  S_h: 0", 1, "unknown key"),
        ("adjoints:\n  S_x: 0", 2, "unknown name"),
        ("adjoints:\n  S_h: 0\n  E_h: p1*mu_h", 3, "unknown name"),
        ("adjoints:\n  S_h: (1 +", 2, "S_h"),
        ("costates: [p1, p2]\nadjoints: {S_h: 0}", 1, "expected 7 names"),
        ("costates: {S_h: b}\nadjoints: {S_h: 0}", 1, "already in use"),
        ("title: Nothing yet", None, "nothing to check"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, line, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=cause) as error:
        check_derivation(load("nets-and-treatment"), tmp_path / "mine.yaml")
    assert error.value.place.line == line


def test_the_command_exits_1_on_a_difference_and_says_what_it_left_out(cli, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("controls:\n  u2: (lambda_I_h - lambda_R_h)*I_h/B2\n")
    run = cli("derive", "nets-and-treatment", "--check", path)
    assert run.code == 0
    assert "not checked" in run.out
    path.write_text("controls:\n  u2: (lambda_I_h - lambda_R_h)/B2\n")
    run = cli("derive", "nets-and-treatment", "--check", path, "--json")
    assert (run.code, run.json["agree"], run.json["findings"][0]["line"]) == (1, False, 2)
