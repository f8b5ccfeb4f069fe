"""Every tuning constant of the cloud, with its reason.

Gains are in the ln of a rate, so 0.01 is about 1%. Powers are in nepers: the ln of their ratio.
The priors of the `link-gain` formula are fitted values, and stand with it in `formula_prior`.
"""

import math
from typing import Final

NEPERS_PER_DB: Final = math.log(10) / 10

# When to search.
FIRST_SEARCH_S: Final = 0.05  # the first frames of rates and CSI have then come in
CHANGE_EXPONENT: Final = 5  # news of a fifth of the UEs leaves a third of the knowledge's age
PROMOTION_AGE_SHARE: Final = 0.25  # a promotion shows that there was more to find
MAJOR_CHANGE_SHARE: Final = 0.05  # a change for this share of the UEs ends a trial
MEMORY_S: Final = 1.0  # of how busy the network is, of lost reports, and of how fast UEs move
REORDER_S: Final = 0.7  # between new orders of nulls that are worth 1; queues change that fast
SETTLED_WORTH: Final = 0.1  # while soundings promise more, a thorough search would be wasted
SETTLING_S: Final = 0.25  # and for so long at the start, a trial would be too
EXPLORING_FRAMES: Final = 4  # before a search; more hardly improve the plan that it finds
EPSILON_FRAMES: Final = 30  # Algorithm 2 learns from rates alone, which takes many more
EPSILON_DECAY: Final = 0.9  # in 1,000 intervals, as in the paper
CELL_BIAS: Final = 2.0  # a random preference for each BS that fills some cells and empties others

# What to sound.
GAP_REPORTS: Final = 8  # they give a link's power to 2 dB, and its few strongest directions
GAPS_PER_FRAME: Final = 5  # the answers of one frame choose the questions of the next
SOUNDING_SHARE: Final = 0.5  # of a budget; on-demand nulls keep the rest
POINTINGS: Final = 6  # the likeliest servers of a UE that it may be asked to point at
RIVAL_SPREAD: Final = 3.0  # by so much, a weaker BS may be the better one if all BSs are busy
ANSWER_WORTH: Final = 0.2  # the share of what is at stake on a link that knowing it tends to gain
NULLS_WORTH: Final = 0.2  # the least that a whole budget of nulls is taken to gain
RECHECK_S: Final = 1.0  # a link that has changed once is measured again, since a blockage may pass

# Trials.
LEAST_GAIN: Final = 0.002  # a plan that promises less is not worth a trial
MODEL_ERROR: Final = 0.015  # of a predicted gain, at the least
RATE_VARIANCE: Final = 0.3  # a first guess for one interval, relative to the squared mean rate
PLANNED_SIGMAS: Final = 4.0  # a trial is long enough for its predicted gain to stand out so far
LEAST_SIGMAS: Final = 0.5  # and is not begun if even the longest would hardly show it
SHORTEST_TRIAL: Final = 64  # intervals of each plan; a quarter of them is the least to judge by
LEAST_FILES: Final = 16  # they give the load to a quarter; a few in a burst look like overload
LONGEST_TRIAL_S: Final = 1.6  # for each plan; a gain that needs longer is not worth knowing
LOOKS: Final = (1 / 8, 1 / 4, 1 / 2, 1)  # as shares of a trial, so that a clear gain passes early
TRIAL_PAIRS: Final = 24  # of frames, and so the most batches of the jackknife
SPENT_LEVEL_SHARE: Final = 2 / 3  # Student's law is only an approximation for few skewed batches
FRAME_PER_OUTAGE: Final = 4  # a frame is this many times as long as the handovers that begin it
OPERATOR_TOLERANCE: Final = 0.01  # how far below its own slice an operator may be
FAIRNESS_SEARCHES: Final = 5  # doubling an operator's weight more often leaves the others nothing

# Telling changes from chance.
CHANGE_SIGMAS: Final = 5.0  # a run makes about a million such tests
RECHECK_SIGMAS: Final = 3.0  # and only a few of the links that have changed before
LEAST_RATE_CHANGE: Final = 0.2  # of a rate; a smaller change is not worth relearning for
DEEP_FADES: Final = 8.0  # variances added for the long lower tail of a log power (Bernstein)
RESIDUAL_INTERVALS: Final = 40  # after so many, a UE's own residual counts as much as the network's
RECENT_EPISODES: Final = 200  # plans, or sets of grants, whose rates are held against the model
MISSED_FRAMES: Final = 20  # with half of all schedules lost, so many in a row are one in a million
SHORT_FRAME_S: Final = 0.02  # while a BS is suspected
LONGEST_FRAME_S: Final = 0.5  # with the short frames, a crash is then found within a second
BACKLOG_S: Final = 2.0  # a plan should clear a queue that soon, and seldom lasts longer in a jam
LOAD_BIN_S: Final = 0.1  # the test for a change of load runs once in this long
LOAD_BINS: Final = 48  # older bins are merged, so that the test never gets slower
LOAD_SPREAD: Final = 0.5  # of the UEs' loads over their mean, before the data say otherwise
LOAD_SPREAD_WEIGHT: Final = 50.0  # of that guess, as a sum of squared counts of files

# What measurements say of a link.
COHERENCE_S: Final = 0.025  # Doppler fading repeats itself for this long at 0.5 km/h and 28 GHz
LOG_POWER_VARIANCE: Final = (4.0, 1.2)  # of one report: on another link, and on a serving one
BEAM_MISMATCH: Final = (1.5, 0.5)  # how far fixed angles keep those from the link's mean power
SITE_CORRELATION: Final = 0.8  # of the briefing's errors on the links from one mast to one UE
TAIL_DEGREES: Final = 4  # of the Student's t laws that keep one outlier from bending the rest
FORMULA_ERROR: Final = 0.03  # of a rate; more intervals of one plan do not average it away
OBSERVATIONS: Final = 96  # of each UE; the oldest is replaced, so that a fit never gets slower
JOINT_LINKS: Final = 28  # of a UE that are fitted together; fainter ones hardly move its rate
SETTLED_STEP: Final = 0.25  # a fit ends when hardly any gain still moves by about 1 dB
UNSETTLED_SHARE: Final = 0.06  # of the UEs; those few go on in the next fit
LOAD_OPTIMISM: Final = (0.15, 0.2)  # of draws; the formula underrates cells fuller than it has seen
UNLISTED_BELOW: Final = 5 * NEPERS_PER_DB  # under the weakest BS of a power report, give or take
NOTICED_DRIFT: Final = 1.5 * NEPERS_PER_DB  # a smaller change of a UE's powers is left to add up
DECORRELATION: Final = 6 * NEPERS_PER_DB  # such a change takes about 6 m (TR 38.901, table 7.5-6)
RAYLEIGH_REPORTS: Final = 20  # the weight of the prior that a link has no steady part

# The size of the models.
SERVERS: Final = 5  # of a UE that a model knows; a weaker one is hardly ever the best
SERVER_RANGE: Final = 26 * NEPERS_PER_DB  # nor is one this far below the strongest
LINKS: Final = 12  # of a UE that a model knows; the others count as noise
BACKGROUND_SHARE: Final = 0.2  # of their power, since some BSs are silent and most beams miss
UE_SAMPLES: Final = 2400  # of the channel, times the UEs, over whom its luck averages out
SAMPLE_RANGE: Final = (48, 288)  # fewer are fitted by the search, and more show nothing new
GRANT_PATTERNS: Final = 64  # on which the admission of on-demand links is tried out
LEAST_TIMELY_SHARE: Final = 0.1  # a null that the backhaul leaves less of its time is not paid for
SLOWEST_SHARE: Final = 0.1  # of a UE's best rate; a file is held up only until its interferer ends
DROWNED_SHARE: Final = 0.003  # the same for the worth of a null; 0.1 would give up on a drowned UE
MOVE_TOLERANCE: Final = 0.05  # a smaller change of a UE's activity is not passed on to its cells
MOVE_ROUNDS: Final = 3  # the UEs of two cells, their neighbours, and the echo from those

# The search.
SEARCH_WORK: Final = 3e7  # the unit of effort, and the most for one search: a second or so
FIRST_EFFORT: Final = 3.0  # the budget at the start, when the best plan moves most
EFFORT_PER_S: Final = 0.3  # by which the budget grows, so that a cloud keeps up with real time
GAIN_PER_EFFORT: Final = 0.05  # a search that finds so much has earned another
VAIN_SEARCH_SHARE: Final = 0.25  # of its effort that the next gets, since little has changed
LEAST_EFFORT: Final = 1 / 16  # enough for a few jumps in a small network
DRAW_EFFORT: Final = 1 / 64  # on a draw from the posterior, whose best plan runs for one frame
PERTURBATIONS_PER_BS: Final = 2.0  # in a search of full effort
FEWEST_PERTURBATIONS: Final = 6  # which a small network needs to try each BS off
AREA_UES: Final = (40, 10)  # that one step may move: on a cheap model, and on a costly one
SHORTLIST: Final = 12  # moves of each kind that a costly model scores
LEAST_UE_GAIN: Final = 0.002  # a move that gains one UE less is not taken
HOPELESS_LOSS: Final = 0.5  # for one UE; a descent does not try such a handover again
SWITCHES_FOLLOWED: Final = 0.15  # of the BSs: those that land best when switched alone
TOGGLES: Final = (0, 1, 1, 2, 2, 2, 3, 4)  # BSs that a jump switches; with 0 it shuffles UEs
LEAST_CONFLICT: Final = 0.2  # a UE that loses less by another's handover stays where it is
FLOOR_WEIGHT: Final = 100.0  # of a UE under `min_rate_mbps`, which gives way only if it must
FLOOR_MARGIN: Final = 1.03  # aim a little above that floor, since a model is never exact
