"""The first look at a table: its main findings, at little cost beyond the fit."""
