"""A fit seen row by row and component by component: the map, the loadings, a selection, the worst rows."""
