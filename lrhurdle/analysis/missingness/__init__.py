"""Where a table's blanks are, and what they depend on. docs/missingness.md gives the method."""
