"""SeSS and SCCS, slowly and obviously: every distinct model is fitted from scratch by lstsq.

Nothing here comes from the package. An entry is (predictor, response, (group, group)).
"""

import math
from collections import Counter
from statistics import fmean

import numpy as np


def first_best(candidates, score):
    """The highest scorer; ties to within rounding go to the first by name."""
    scores = {candidate: score(candidate) for candidate in sorted(candidates)}
    top = max(scores.values())
    return next(c for c, value in scores.items() if value >= top - 1e-9 * max(1, abs(top)))


def smallest_with(column, groups):
    return min((len(members), name) for name, members in groups.items() if column in members)[1]


def log_binomial(total, taken):
    return math.log(math.comb(total, min(taken, total // 2)))


class Reference:
    def __init__(
        self, case, lambda1=1, lambda2=1, gamma=None, criterion="response", score="calibrated"
    ):
        self.n = n = len(case.Y)
        root = np.ones(n) if case.weights is None else np.sqrt(case.weights.to_numpy())
        always = np.column_stack(
            [np.ones(n), *([] if case.covariates is None else [case.covariates])]
        )
        always = always * root[:, None]
        self.N = n - np.linalg.matrix_rank(always)

        def prepared(column, rows):
            left = self.left_over(np.nan_to_num(column) * root, always * rows[:, None])
            return left * math.sqrt(n) / np.linalg.norm(left)

        self.always, self.rows = always, {y: case.Y[y].notna().to_numpy() for y in case.Y}
        self.x = {name: prepared(column, np.ones(n, bool)) for name, column in case.X.items()}
        self.y = {name: prepared(column, self.rows[name]) for name, column in case.Y.items()}
        self.dimension = {
            y: rows.sum() - np.linalg.matrix_rank(always[rows]) for y, rows in self.rows.items()
        }
        self.x_groups, self.y_groups = case.predictor_groups, case.response_groups
        self.multiplicity = 2 * math.log(len(self.x) * len(self.y))
        price = (self.multiplicity + 2) * (self.N + 1) / (self.N - 1)
        self.gamma = max(0, (price - math.log(n)) / self.multiplicity) if gamma is None else gamma
        self.lambda1, self.lambda2, self.criterion, self.score = lambda1, lambda2, criterion, score
        self.residuals = {}

    @staticmethod
    def left_over(target, columns):
        return target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]

    def columns(self, predictors, response=None):
        """For a response, Bartlett's way: after an indicator for each of its gaps."""
        columns = np.array([self.x[name] for name in predictors]).reshape(-1, self.n).T
        if response is None or self.rows[response].all():
            return columns
        return self.left_over(columns, np.c_[self.always, np.eye(self.n)[:, ~self.rows[response]]])

    @staticmethod
    def support(entries, response):
        return [entry[0] for entry in entries if entry[1] == response]

    def residual(self, entries, response):
        support = tuple(self.support(entries, response))
        if (support, response) not in self.residuals:
            columns = self.columns(support, response)
            self.residuals[support, response] = self.left_over(self.y[response], columns)
        return self.residuals[support, response]

    def rss(self, entries, response):
        residual = self.residual(entries, response)
        return max(residual @ residual, 1e-12 * self.n)

    def ebic(self, entries):
        pools = self.y_groups.values() if self.criterion == "group" else [[y] for y in self.y]
        fit = sum(
            fmean((self.N + 1) * (self.dimension[y] - 1) / (self.N - 1) for y in pool)
            * math.log(sum(self.rss(entries, y) for y in pool) / self.n)
            for pool in pools
        )
        counts = Counter(entry[2] for entry in entries)
        choices = log_binomial(len(self.x_groups) * len(self.y_groups), len(counts)) + sum(
            log_binomial(len(self.x_groups[k]) * len(self.y_groups[j]), count)
            for (k, j), count in counts.items()
        )
        size = self.lambda1 * len(entries) * math.log(self.n)
        return fit + size + 2 * self.lambda2 * self.gamma * choices

    @staticmethod
    def basis(columns):
        left, singular, _ = np.linalg.svd(columns, full_matrices=False)
        return left[:, singular > 1e-7 * singular[0]]

    def residual_basis(self, entries, group):
        return self.basis(
            np.column_stack([self.residual(entries, y) for y in self.y_groups[group]])
        )

    def block_score(self, entries, block):
        N = self.N
        U = self.basis(self.columns(self.x_groups[block[0]]))
        V = self.residual_basis(entries, block[1])
        if self.score == "trace":
            return np.sum((U.T @ V) ** 2)
        U, V = U[:, : N // 2], V[:, : N // 2]
        a, b = U.shape[1], V.shape[1]
        mean = a * b / N
        w = 2 * a * b * (N - a) * (N - b) / (N**2 * (N - 1) * (N + 2)) / (9 * mean**2)
        return ((np.sum((U.T @ V) ** 2) / mean) ** (1 / 3) - 1 + w) / math.sqrt(w)

    def row_score(self, entries, predictor, group):
        V = self.residual_basis(entries, group)
        if V.shape[1] == self.N:
            V = V[:, : self.N // 2]
        return np.sum((V.T @ self.x[predictor]) ** 2)

    def is_open(self, entries, response):
        return (
            len(self.support(entries, response)) < self.dimension[response] // 2
            and self.rss(entries, response) > 1e-12 * self.n
        )

    def may_add(self, entries, predictor, response):
        columns = self.columns([predictor, *self.support(entries, response)], response)
        left = self.left_over(columns[:, 0], columns[:, 1:])
        return self.is_open(entries, response) and left @ left > 1e-9 * self.n

    def add_while_ebic_falls(self, entries, rows, block):
        added = 0
        while candidates := [
            (x, y, block)
            for x in rows
            for y in self.y_groups[block[1]]
            if self.may_add(entries, x, y)
        ]:
            best = first_best(candidates, lambda entry: -self.ebic([*entries, entry]))
            if self.ebic([*entries, best]) >= self.ebic(entries):
                break
            entries.append(best)
            added += 1
        return added

    def search_block(self, entries, block, method, lead=None):
        rows = set(self.x_groups[block[0]])
        if method == "sccs":
            self.add_while_ebic_falls(entries, rows, block)
            return
        while rows:
            row = (
                lead
                if lead in rows
                else first_best(rows, lambda x: self.row_score(entries, x, block[1]))
            )
            rows.remove(row)
            if not self.add_while_ebic_falls(entries, [row], block):
                return

    def leads(self, entries):
        """Each open response's strongest link, if it is overwhelming; the strongest first."""
        found = []
        for y in filter(lambda y: self.is_open(entries, y), self.y):
            left = self.residual(entries, y)
            shares = {
                x: (column @ left) ** 2 / (self.n * (left @ left)) for x, column in self.x.items()
            }
            x = first_best(shares, shares.get)
            own = self.dimension[y]
            if 1 - shares[x] * self.N / own < math.exp(-(self.multiplicity + 6) / (own - 1)):
                found.append((-round(shares[x], 9), y, x))
        return [(x, y) for _, y, x in sorted(found)]

    def follow_leads(self, entries, method):
        waiting = set(self.y)
        while leads := [(x, y) for x, y in self.leads(entries) if y in waiting]:
            before = len(entries)
            for x, y in leads:
                if y not in {entry[1] for entry in entries[before:]}:
                    block = smallest_with(x, self.x_groups), smallest_with(y, self.y_groups)
                    self.scores.setdefault(block, self.block_score(entries, block))
                    self.search_block(entries, block, method, x)
            waiting = {entry[1] for entry in entries[before:]}

    def search(self, method, patience=None):
        if patience is None:
            entries = self.search(method, 0)
            self.follow_leads(entries, method)
            return entries
        entries, self.scores = [], {}
        while patience >= 0 and (
            blocks := [
                (k, j)
                for k in self.x_groups
                for j, members in self.y_groups.items()
                if (k, j) not in self.scores and any(self.is_open(entries, y) for y in members)
            ]
        ):
            block = first_best(blocks, lambda block: self.block_score(entries, block))
            self.scores[block], before = self.block_score(entries, block), len(entries)
            self.search_block(entries, block, method)
            patience -= len(entries) == before
        return entries

    def thresholded(self, entries, threshold):
        def t_value(predictor, response):
            support = self.support(entries, response)
            columns, position = self.columns(support, response), support.index(predictor)
            inverse = np.linalg.inv(columns.T @ columns)
            variance = self.rss(entries, response) / (self.dimension[response] - len(support))
            coef = inverse @ columns.T @ self.y[response]
            return coef[position] / math.sqrt(variance * inverse[position, position])

        cutoff = threshold * math.sqrt(2 * math.log(len(self.x)))
        return [entry for entry in entries if abs(t_value(*entry[:2])) >= cutoff]


def entries_of(table):
    """A results table's rows in the reference's form."""
    return [
        (row.predictor, row.response, (row.predictor_group, row.response_group))
        for row in table.itertuples()
    ]
