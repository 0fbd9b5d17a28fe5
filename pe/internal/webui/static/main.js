// Each module adds one thing to pages that also work without it.

import "./copy.js";
import "./countdown.js";
import "./editor.js";
import "./filter.js";
import "./live.js";
import "./plot.js";
import "./theme.js";
