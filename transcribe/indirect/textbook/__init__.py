"""The forward-backward sweep as textbooks give it."""
