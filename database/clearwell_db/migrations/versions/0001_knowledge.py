"""The catalogue, technologies with their figures, and cases."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _named(table: str, *columns: Any) -> None:
    key = sa.Column("id", sa.Integer, primary_key=True)
    identity = [*_required(sa.String, "name"), *_required(sa.Boolean, "builtin")]
    op.create_table(table, key, *identity, *columns, sa.UniqueConstraint("name", "builtin"))


def _part(table: str, owner: str, *columns: Any) -> None:
    key = sa.Column(f"{owner}_id", sa.Integer, sa.ForeignKey(f"{owner}.id", ondelete="CASCADE"), primary_key=True)
    op.create_table(table, key, sa.Column("position", sa.Integer, primary_key=True), *columns)


def upgrade() -> None:
    op.create_table("state", sa.Column("name", sa.String, primary_key=True), *_required(sa.String, "value"))
    _named("cost_index", *_required(sa.Float, "value"))
    _named("source", *_required(sa.String, "credit"))
    _named("task")
    _named("component", *_optional(sa.String, "title", "basis"), *_required(sa.Text, "aliases", "content"))
    _named("measure")
    _part("weight", "measure", *_required(sa.String, "component"), *_required(sa.Float, "value"))
    _named(
        "utility", *_required(sa.String, "unit"), *_required(sa.Float, "price", "co2e"), *_required(sa.Text, "details")
    )
    _named(
        "technology",
        *_optional(sa.String, "title", "task"),
        *_optional(sa.Float, "max_flow"),
        *_required(sa.Float, "min_flow", "pressure_drop", "operating_cost"),
        *_required(sa.Float, "capital_fixed", "capital_factor", "capital_exponent"),
        *_required(sa.Text, "details"),
    )
    _part(
        "dose",
        "technology",
        *_required(sa.String, "utility", "per"),
        *_required(sa.Float, "amount", "mixed"),
        sa.CheckConstraint("amount >= 0 AND mixed BETWEEN 0 AND 1", name="dose_in_range"),
    )
    _part(
        "reaction",
        "technology",
        *_required(sa.String, "step", "reactant"),
        *_required(sa.Float, "conversion"),
        *_required(sa.Text, "yields"),
        sa.CheckConstraint("conversion BETWEEN 0 AND 1", name="conversion_is_a_share"),
    )
    _part(
        "split",
        "technology",
        *_required(sa.String, "kind", "subject"),
        *_required(sa.Float, "value"),
        sa.CheckConstraint("kind NOT IN ('removal', 'secondary') OR value BETWEEN 0 AND 1", name="split_is_a_share"),
    )
    _part(
        "figure",
        "technology",
        *_required(sa.String, "path"),
        *_optional(sa.String, "source", "assumption", "note", "unit"),
        *_optional(sa.Float, "low", "high"),
        *_optional(sa.Integer, "year"),
    )
    _named("design_case", *_required(sa.Text, "document"))
