"""Alembic's entry: migrate on the connection that `clearwell_db.upgrade` holds, inside its transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"], version_table="clearwell_version", transactional_ddl=True
)
with context.begin_transaction():
    context.run_migrations()
