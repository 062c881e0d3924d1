// Each of these attaches itself to its part of the page.
import "./header.js";
import "./readings.js";
import "./weather.js";
import "./score.js";
import "./shade.js";
import "./array.js";
import "./procedures.js";
import "./steps.js";
import "./runs.js";
import "./charts.js";

import { takeTokenFromLink } from "./api.js";
import { startFeed } from "./feed.js";

takeTokenFromLink();
startFeed();
