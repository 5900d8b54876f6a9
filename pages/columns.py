from lrhurdle.ui.model import fitted
from lrhurdle.ui.navigation import open_page

fitted(open_page(__file__))
