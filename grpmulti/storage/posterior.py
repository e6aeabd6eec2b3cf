"""The parts of a model file that belong to model averaging."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grpmulti.base.arrays import NONE, Floats, Singles
from grpmulti.base.factored import FactoredMatrix
from grpmulti.base.index_groups import IndexGroups
from grpmulti.base.terms import Terms
from grpmulti.design.formulas.transforms import Functions
from grpmulti.engines.mcmc.findings import Acts, Blocks, PosteriorFindings, ProbableLinks, Withheld
from grpmulti.engines.mcmc.record import Agreement, Draws, Posterior, heads_of
from grpmulti.fitted.equations import background_of
from grpmulti.fitted.posterior import PosteriorFit, Refitted, Scales
from grpmulti.stats.coding import Coding
from grpmulti.stats.noise.covariance import Covariance
from grpmulti.storage.checks import array, optional_array, positions, require
from grpmulti.storage.digest import read_digest, read_sets, read_sparse, write_digest, write_sparse
from grpmulti.storage.reading import read_components, read_df, read_fit, read_rows, read_terms
from grpmulti.storage.writing import BLOCK, CELL, write_rows, write_shared

_OPTIONS = ("method", "fdr", "chains", "sweeps", "factors", "background", "seed")
_LINK_NUMBERS = ("probability", "direct", "std_coef", "df", "lower", "upper")


def write(fit: PosteriorFit) -> dict[str, Any]:
    found, scales, equations = fit.findings, fit.scales, fit.equations
    posterior, draws, passing = found.posterior, found.posterior.draws, found.posterior.borne_out
    document = write_shared(fit, _OPTIONS)
    document["responses"] |= {"usable": posterior.responses, "scale": scales.response_scales}
    document["predictors"] |= {
        "usable": posterior.predictors,
        "scale": scales.predictor_scales,
        "mean": scales.predictor_means,
        "slopes": scales.predictor_slopes,
        "spread": scales.predictor_spreads,
        "probability": fit.acts,
    }
    document["covariates"] |= {"mean": scales.covariate_means, "whitener": scales.whitener}
    return document | {
        "effects": {
            "predictor": equations.predictor,
            "response": equations.response,
            "coef": equations.coef,
        },
        "links": write_rows(found.links[found.links.is_borne_out], *CELL, *BLOCK, *_LINK_NUMBERS),
        "blocks": write_rows(found.blocks, *BLOCK, "probability", "count", "enrichment"),
        "withheld": write_rows(found.withheld, *CELL, "probability"),
        "refitted": None
        if fit.refitted is None
        else write_rows(fit.refitted, *CELL, "coef", "std_err"),
        "draws": {
            "starts": draws.starts,
            "predictor": draws.predictor,
            "effect": draws.effect,
            "loadings": draws.loadings,
            "excess": None if posterior.excess is None else write_sparse(posterior.excess),
        },
        "posterior": {
            "background": posterior.background
            and {key: getattr(posterior.background, key) for key in ("left", "right")},
            "digest": posterior.digest and write_digest(posterior.digest, posterior.sets or []),
            "bases": None if (recipe := posterior.coding.recipe) is None else write_sparse(recipe),
            "shares": posterior.covariance.shares,
            "variance": posterior.variance,
            "parts": posterior.parts,
            "loadings": posterior.loadings,
            "sweeps": posterior.sweeps,
            "by_half": posterior.agreement.by_half,
            "compared_predictor": posterior.agreement.predictor,
            "compared_response": posterior.agreement.response,
            "fragile_starts": posterior.fragile.starts,
            "fragile": posterior.fragile.members,
            "borne_out_starts": None if passing is None else passing.starts,
            "borne_out": None if passing is None else passing.members,
        },
        "training": {
            "x": posterior.x,
            "x_weights": posterior.weights,
            "eigenvalues": posterior.covariance.eigenvalues,
            "factors": posterior.factors,
        },
    }


def read(document: dict[str, Any], functions: Functions) -> PosteriorFit:
    y, x, z = document["responses"], document["predictors"], document["covariates"]
    p, q, c = len(x["names"]), len(y["names"]), len(z["names"])
    scales = Scales(
        predictor_means=array(x, "mean", "f", p),
        predictor_slopes=optional_array(x, "slopes", "f", p, c),
        predictor_spreads=optional_array(x, "spread", "f", p),
        predictor_scales=array(x, "scale", "f", p),
        response_scales=array(y, "scale", "f", q),
        covariate_means=array(z, "mean", "f", c),
        whitener=array(z, "whitener", "f", int(z["kept"].sum()), c),
    )
    require((scales.predictor_slopes is None) != (scales.predictor_spreads is None), "slopes")
    withheld, refitted = document.get("withheld"), document.get("refitted")
    df, posterior, totals = read_df(document["links"]), _posterior(document), np.zeros(q)
    totals[posterior.responses] = posterior.random_part / posterior.unshared_part
    findings = PosteriorFindings(
        links=read_rows(ProbableLinks, document["links"], document, df=df, is_borne_out=df >= 0),
        components=read_components(document, totals),
        blocks=read_rows(Blocks, document["blocks"], document),
        withheld=read_rows(Withheld, withheld, document)
        if withheld
        else Withheld(NONE, NONE, np.empty(0)),
        acts=Acts(np.arange(p), array(x, "probability", "f", p)),
        posterior=posterior,
    )
    refitted = refitted and read_rows(Refitted, refitted, document)
    kind = partial(PosteriorFit, findings=findings, scales=scales, refitted=refitted)
    fit = read_fit(kind, document, document["effects"], functions)
    background = background_of(findings, scales.predictor_scales, scales.response_scales)
    return replace(fit, equations=replace(fit.equations, background=background))


def _posterior(document: dict[str, Any]) -> Posterior:
    part, training = document["posterior"], document["training"]
    places = document["predictors"].get("places")
    predictors, responses = (
        positions(side, "usable", len(side["usable"]), side["names"])
        for side in (document["predictors"], document["responses"])
    )
    p, q, k = len(predictors), len(responses), len(part["loadings"])
    n_shares = len(part["shares"])
    shares, (x, weights, eigenvalues) = (
        array(part, "shares", "f", n_shares),
        _directions(document, p),
    )
    rank, digest = len(eigenvalues), part.get("digest")
    dimension = document["nobs"] - 1 - int(document["covariates"]["kept"].sum())
    require(rank <= dimension, "eigenvalues")
    excess = document["draws"].get("excess")
    terms, bases = Terms.plain(p), part.get("bases")
    if own := document["predictors"].get("terms"):
        size = len(document["predictors"]["names"])
        terms = (
            read_terms(own, size)
            .restricted_to(np.isin(np.arange(size), predictors))
            .take(predictors)
        )
    draws = _draws(document["draws"], p, q, 0 if document.get("cis") else k)
    return Posterior(
        given_terms=terms,
        coding=Coding(bases and read_sparse(bases, (p, p), np.float64)),
        predictors=predictors,
        responses=responses,
        draws=draws._replace(head=heads_of(terms)),
        excess=excess and read_sparse(excess, (q, 2 * p)),
        x=x,
        background=_background(part, x, weights, q) if shares.any() else None,
        weights=weights,
        digest=digest and read_digest(digest, p, q, n_shares),
        sets=digest and read_sets(digest, p, q),
        covariance=Covariance(eigenvalues, shares, dimension),
        variance=array(part, "variance", "f", q, n_shares),
        parts=array(part, "parts", "f", q, 4),
        loadings=array(part, "loadings", "f", k, q),
        factors=training and array(training, "factors", "f", k, document["nobs"]),
        sweeps=int(part["sweeps"]),
        agreement=_agreement(part, p, q),
        fragile=_by_response(part, "fragile", p, q) or IndexGroups.empty(q),
        borne_out=_by_response(part, "borne_out", p, q),
        chromosomes=places and places["chromosome"][predictors],
    )


def _agreement(part: dict[str, Any], p: int, q: int) -> Agreement:
    n_links, n_halves = part["by_half"].shape
    require(n_halves > 0 and n_halves % 2 == 0, "by_half")
    cells = NONE, NONE
    if len(part.get("compared_predictor", ())):
        predictor = positions(part, "compared_predictor", n_links, range(p))
        cells = predictor, positions(part, "compared_response", n_links, range(q))
    return Agreement(*cells, array(part, "by_half", "f", n_links, n_halves))


def _directions(document: dict[str, Any], p: int) -> tuple[Singles, Floats | None, Floats]:
    """`x`, its weights and its eigenvalues. Before format 6, every file had them."""
    if document["posterior"].get("digest"):
        return np.empty((p, 0), np.float32), None, np.empty(0)
    is_old = document["version"] < 6
    part = document["posterior" if is_old else "training"]
    rank = len(part["eigenvalues"])
    weights = optional_array(part, "weights" if is_old else "x_weights", "f", p)
    return array(part, "x", "f", p, rank), weights, array(part, "eigenvalues", "f", rank)


def _background(part: dict[str, Any], x: Singles, weights: Floats | None, q: int) -> FactoredMatrix:
    if "dual" in part:
        basis = x if weights is None else x * weights[:, None].astype(np.float32)
        return FactoredMatrix(basis, array(part, "dual", "f", q, x.shape[1]))
    part = part["background"]
    width = q if part["right"] is None else part["right"].shape[-1]
    return FactoredMatrix(
        array(part, "left", "f", len(x), width), optional_array(part, "right", "f", q, width)
    )


def _by_response(part: dict[str, Any], key: str, p: int, q: int) -> IndexGroups | None:
    if part.get(key) is None:
        return None
    starts = array(part, f"{key}_starts", "i", q + 1)
    require(starts[0] == 0 and (np.diff(starts) >= 0).all(), f"{key}_starts")
    return IndexGroups(starts, positions(part, key, starts[-1], range(p)))


def _draws(part: dict[str, Any], p: int, q: int, k: int) -> Draws:
    """Compiled code follows these positions unchecked, so every one is checked here."""
    n_draws, length = len(part["loadings"]), len(part["effect"])
    starts = array(part, "starts", "i", n_draws * (q + k) + 1)
    in_order = starts[0] == 0 and (starts[1:] >= starts[:-1]).all() and starts[-1] == length
    require(n_draws and in_order, "starts")
    return Draws(
        starts.astype(np.int64),
        positions(part, "predictor", length, range(p)).astype(np.int32),
        array(part, "effect", "f", length).astype(np.float32),
        np.ascontiguousarray(array(part, "loadings", "f", n_draws, k, q), dtype=np.float32),
    )
