"""The case: what a user describes, validated and in standard units."""
