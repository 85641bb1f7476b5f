"""Results as terminal text, figures and HTML. Internal."""

from lpsmdp.isolation import import_matplotlib_if_at_risk

import_matplotlib_if_at_risk()
