"""Finished runs, each with all that is needed to repeat it."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "run",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.String, nullable=False) for name in ("finished", "case_name", "status")),
        sa.Column("objective", sa.Float),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("input", "options", "versions", "result")),
        sqlite_autoincrement=True,
    )
