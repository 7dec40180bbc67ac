"""Is an answer ever wrong? Seeded variations of the problems that users write, each solved and judged."""
