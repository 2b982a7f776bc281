#import "layout.typ": *
#show: report.with("[Re] Exact MCMC for Intractable Proposals", [The bfmcmc developers])

#let (gamma, sensors, cox, weibull, audit, payoff, ..) = facts.settings
#let total(key) = facts.cost.values().map(row => row.at(key)).sum()
#let minutes(seconds) = plain(seconds / 60, digits: 1)

// The payoff stage's contests are named by target and goal, such as "cox.call" or "ordered 8.second.0.001".
#let entry(contest, sampler) = "payoff." + contest + "." + sampler
#let against-walk(contest, sampler: "factory") = (entry(contest, sampler), entry(contest, "random_walk"))
#let timed = facts.payoff.winners.keys()
#let stepped = facts.payoff.winning_walks.keys().filter(contest => contest.ends-with(".step"))
#let count(contests, outcome) = contests.filter(contest => side(..against-walk(contest)) == outcome).len()
#let tally(contests, noun) = [
  ahead of the plain walk in #count(contests, 1) of #contests.len() #noun, level in #count(contests, 0) and behind in
  #count(contests, -1)]
#let won-by(kind, field) = field.values().filter(row => row.kind == kind and row.clear).len()

#let loops = "cox.two_coin.mean_loops"
#let (compared, replicated, not_replicated, no_verdict, ..) = facts.verdicts
#let outcome = {
  if no_verdict > 0 [
    This run's settings are not the paper's (#facts.departures.join("; ")), so we pass no verdict on #no_verdict of the
    #compared published statistics.
  ]
  if no_verdict < compared [
    Of #if no_verdict > 0 [the other #(compared - no_verdict)] else [#compared published statistics],
    #replicated replicate#if not_replicated > 0 [ and #not_replicated #if not_replicated == 1 [does] else [do] not].
  ]
  if loops in with-verdict("no") [
    The Cox chain's mean loops are printed as #paper(loops), where a correct chain on the authors' own events
    takes #plain(facts.contradicted_by.at(loops)).
  ]
  if outside.len() > 0 [@bands marks the #outside.len() outside their bands.]
}

#pad(x: 1.2cm, top: 0.5em)[
  *Abstract.* Kakkad and Vats @kakkad show how a Bernoulli factory keeps a Markov chain exact when its proposal has
  an unknown normalising constant. We wrote their algorithms anew in Python and ran their three examples
  #if facts.short [on shortened chains] else [at full length]. #outcome The chains behind the tables took
  #minutes(total("ours")) CPU minutes, where the published times add up to #whole(total("paper") / 3600) hours. The
  settings that give the published numbers differ from the text in a few places, and we measure what each
  difference does. None of them affects the method or its validity. We also
  ask when the factory pays. On the Cox example, with each method at its own best scale, the best factory is
  #stands(..against-walk("cox.step")) a plain random walk per step, #stands(..against-walk("cox.call")) it per call of
  the density, and #stands(..against-walk("cox.second")) it per second.
] <abstract>

= The method

A Metropolis–Hastings chain needs the density of its proposal. That is a problem when the proposal is easy to draw
from but known only up to a factor that depends on the current point:
$ q(y | x) = (tilde(q)(y | x)) / (r(x)), quad r(x) = integral tilde(q)(s | x) dif s. $
The everyday case is a Gaussian jump that is drawn again until it lands in the support. Dropping $r$ from the
acceptance ratio raises no error and gives a chain that looks healthy, but its stationary law is proportional to
$pi(x) r(x)$.

The paper's remedy is to accept with Barker's probability @barker in place of Metropolis's. Given any bound
$b(x) >= r(x)$, that probability can be written as
$ alpha(x, y) = (c_y p_y) / (c_y p_y + c_x p_x), quad
  c_y = pi(y) tilde(q)(x | y) b(x), quad p_y = r(x) / b(x), $ <barker-form>
where $c_x$ and $p_x$ swap the roles of $x$ and $y$. The two $c$ can be computed. The two $p$ cannot, but coins with
those chances can be flipped. The two-coin factory @goncalves needs nothing more:

+ Pick $y$ with probability $c_y \/ (c_x + c_y)$, and otherwise $x$.
+ Flip the coin of the point picked, $p_y$ or $p_x$.
+ On heads, move to that point. On tails, go back to step 1.

It returns $y$ with exactly the probability in @barker-form, after $(c_x + c_y) \/ (c_x p_x + c_y p_y)$ loops on
average. In all three examples $b = 1$, and the coin is one try of the proposal's own rejection loop.

= This replication

We worked from the paper's text, and from a written list of the settings found in the authors' public repository
(`github.com/dwija04/BernoulliFactoryProposals`, commit `a000453`). We did not read or translate their R code.
One compiled kernel holds the factory for every proposal. One command, `make reproduce`, runs a notebook for each
example and then builds this report.
Every number of ours below is read from the stored results, with its standard error in brackets. Values and ratios are
rounded to their errors.

Tests compare the factories with their closed forms, and each exact pair of proposal and rule with a target whose
answer is known. The same harness must reject the uncorrected chain. A loop that reaches its cap stops the run with
an error, since counting it as a rejection would change the chain's law.

Effective sample sizes (ESS) use lugsail batch means @multiess @lugsail, as in the paper. Each published statistic
has a band in which a correct run of 100 replications should fall. The bands come from a separate implementation,
and were fixed before ours ran. A statistic _replicates_ if our value lies in its band, and the authors' own inputs do
not contradict it. @bands lists them all. Times have no band, since they depend on the machine.

= The three examples

== A gamma target

The target is #if gamma.at("own_target", default: false) [the one in the edited notebook] else [Gamma(#plain(gamma.shape),
#plain(gamma.rate))], and the proposal is a Gaussian truncated to its support. In
one dimension $r$ is a normal distribution function, so Metropolis–Hastings serves as a yardstick. The proposal's
variance is #plain(gamma.two_coin_variance) for the two-coin rule and #plain(gamma.metropolis_variance) for
Metropolis, which gives acceptance rates of #ours("gamma.two_coin.acceptance") and
#ours("gamma.metropolis.acceptance").

The factory takes #ours("gamma.two_coin.mean_loops") loops on average, against the published
#paper("gamma.two_coin.mean_loops"). Metropolis yields #ratio("gamma.metropolis.ess", "gamma.two_coin.ess")
times as many effective samples a step, which is the known price of Barker's rule @agrawal.

#picture("figure1")[
  Gamma target: density estimates and autocorrelations from one chain of #whole(gamma.figure_steps) steps for each
  rule.
]
#results-table("table1")
#results-table("table2")

== A sensor network

Four sensors are to be located from noisy distances, and from the knowledge of which pairs failed to detect each
other. The posterior has distant modes. The repelling–attracting proposal @tak crosses between them by a forced move
downhill and then one uphill. Its normaliser is the chance that one downhill try succeeds. Its inventors cancel that
with an auxiliary variable; the paper uses the try itself as a coin. Both samplers update one sensor at a time.

The two-coin chain has a multivariate ESS of #ours("sensors.two_coin.ess"), and the auxiliary chain
#ours("sensors.auxiliary.ess"). The paper gives #paper("sensors.two_coin.ess") and #paper("sensors.auxiliary.ess").
These are small numbers for #whole(sensors.steps) sweeps, because either chain changes mode only now and then.

#picture("figure2")[
  Sensor network: thinned draws from one chain of #whole(sensors.figure_steps) sweeps for each rule. The weight that
  one chain gives to each mode varies from run to run.
]
#results-table("table3")
#results-table("table4")

== A Cox process <cox>

The intensity of a Poisson process is linear between #cox.knots knots, with a Gaussian prior that is kept positive
@lopez. We simulated #cox.realisations realisations from the paper's intensity, which gave #whole(facts.events)
events. They are not the authors' events, so the bands here are wide. The proposal is a Gaussian with the
covariance of a pilot run, truncated to the positive orthant.

The factory takes #ours(loops) loops on average, and the paper prints #paper(loops).
#if loops in with-verdict("no") [*That figure does not replicate.*] Different events do not explain it. On the authors' own
events and covariance a correct chain takes #plain(facts.contradicted_by.at(loops)) loops, and so does the latest run saved
in their repository. We do not know which run gave the printed figure. Its band, from #band(loops), was made wide enough
for any simulated events, so to lie in it is no evidence.

With the scales of @table5, the two-coin chain yields
#ratio("cox.two_coin.ess", "cox.random_walk.ess") times the multivariate ESS of a plain random walk, and
#ratio("cox.two_coin.ess_per_second", "cox.random_walk.ess_per_second") times its ESS per second. The paper
has it ahead on both counts; the second depends on what a density costs beside a jump. @own-scale retunes both.

We run two inexact chains. One leaves the normaliser out, and is the one to set beside the paper's "inexact MH"
(@bias). The other estimates it by minimax tilting @botev from #cox.estimator_samples samples, as the text describes.
We also add an exact sampler that updates one knot at a time, several times a sweep, with a two-humped jump
@bactrian, and evaluates only the terms that change. Its median ESS over the knots is #ours("cox.coordinate.median_ess") in
#whole(cox.coordinate_steps) sweeps, against #ours("cox.two_coin.median_ess") in #whole(cox.steps) steps for the
paper's sampler, so we use it as the reference.

#picture("figure3")[
  Cox process. Left: the density of the last component, from one chain of #whole(cox.figure_steps) steps for each of
  the paper's samplers, and from the pooled replications for the other two. Right: each knot's mean over all
  replications, less the reference's, with two standard errors to either side.
]
#picture("cox_intensity")[Cox process: the posterior of the intensity under the paper's prior, with the events.]
#results-table("table5")
#results-table("table6")

= An intractable target

#let mixed(walk, sampler, statistic) = ("weibull", walk, sampler, statistic).join(".")
#let means = facts.numbers.keys().filter(id => id.starts-with("weibull.") and id.ends-with(".mean"))
#let miss(id) = calc.abs(value(id) - facts.weibull.mean) / calc.max(facts.numbers.at(id).se, 1e-300)
#let patient = facts.weibull.patient
#let with-two-coin(sampler, statistic) = (mixed("plain", sampler, statistic), mixed("plain", "two_coin", statistic))

The factory was first made for a target that cannot be computed, as section 2 of the paper recalls. Given a bound
$c(x) >= pi(x)$ and a coin with chance $pi(x) \/ c(x)$, @barker-form holds with $c$ in place of $pi$. If the proposal
is intractable too, a side shows heads only when both of its coins do. Metropolis's rule is no option here.

We take an example of Vats and co-authors @portkey: a Weibull with shape $k = #plain(weibull.shape)$, whose scale has a
gamma law of shape #plain(weibull.scale_shape) and rate #plain(weibull.scale_rate). For any scale, the Weibull density at $x$ is at
most $k \/ (e x)$, so the coin draws a scale and compares. The jump's standard deviation is #plain(weibull.jump_sd).
Beside two-coin we run the portkey factory @portkey, which rejects with probability $1 - beta$ in each loop, and a
one-hit rule after Lee @lee. That rejects at once unless a uniform draw is below $c_y \/ c_x$, and then flips the two
coins in turn until one shows heads.

The exact mean is #plain(facts.weibull.mean, digits: 6), and the largest miss among the #means.len() samplers is
#plain(calc.max(..means.map(miss)), digits: 1) standard errors. Under the plain walk, two-coin's longest decision takes
#ours(mixed("plain", "two_coin", "max_loops")) loops on average, and one-hit's
#ours(mixed("plain", "one_hit", "max_loops")). Portkey with $beta = #calc.max(..weibull.betas)$ takes
#ours(mixed("plain", patient, "max_loops")), and has #ratio(..with-two-coin(patient, "ess")) times two-coin's ESS. Per
second, portkey is #stands(..with-two-coin(patient, "ess_per_second")) two-coin, with
#ratio(..with-two-coin(patient, "ess_per_second")) times its ESS, and one-hit is
#stands(..with-two-coin("one_hit", "ess_per_second")) two-coin, with #ratio(..with-two-coin("one_hit", "ess_per_second")) times.

#picture("timed/weibull")[
  An intractable target. Left and middle: the density and the tail of the loops under the truncated walk, where the
  proposal is intractable too. Right: ESS per second, with two standard errors to either side.
]
#results-table("table7")

= An audit of the text against the runs

A paper cannot list every setting, and code moves on after a text is written. Below, _read_ marks what we know only
from the authors' repository, and _measured_ marks what we ran ourselves. In the figures, bars and bands span two
standard errors to either side.

== The inexact chains <bias>

#let counts(target) = facts.numbers.keys().filter(id => id.starts-with("bias." + target + ".estimated"))
#let samples(id) = int(id.split(".").last())
#let fewest = counts("small").sorted(key: samples).first()
#let most = counts("small").sorted(key: samples).last()
#let described = "bias.cox.estimated." + str(cox.estimator_samples)

_Read._ The code behind the "inexact MH" column adds the difference of two very small probabilities, not of their
logarithms, to the log acceptance ratio. In effect it applies no correction.

_Measured._ An uncorrected chain has an ESS of #ours("cox.inexact.ess"), against the published
#paper("cox.inexact.ess"). It is off by #ours("bias.cox.inexact.0") in the mean of the low rates near the end of the
window (components 89 to 99), where the two-coin chain is off by #ours("bias.cox.two_coin.0"). With the normaliser
estimated from #cox.estimator_samples samples the error is #ours(described), which is #verdict(described) than two
standard errors from zero. Those chains are too short to reveal a small bias, so we also use two half-normal
coordinates with a strongly slanted proposal. There the uncorrected bias is #ours("bias.small.inexact.0"). The
estimated normaliser's is #ours(fewest) with a sample count of #samples(fewest), and #ours(most) with #samples(most).

The gap in the paper's Figure 3 is thus best read as the cost of ignoring the normaliser, not of estimating it. The
factory is exact, where the estimator is not, and here a step of it costs
#plain(100 * value("cox.two_coin.seconds") / cox.steps / value("cox.estimated.seconds") * cox.estimated_steps, digits: 1)%
of a step with the estimator.

#picture("audit_bias")[
  Bias against an exact reference, as the normaliser's estimate gets more samples.
  #if verdict("bias.small.two_coin.0") == [more] [
    On the left the two-coin band misses zero, at #ours("bias.small.two_coin.0"). A band from #audit.chains chains does
    that by chance more than one time in twenty, so we ran a control with 40 times the steps.
  ] else [A control on the left's target ran the two-coin chain for 40 times the steps.]
  Its error is #ours("control.two_coin"), which is #verdict("control.two_coin") than two standard errors from zero.
]

== A shared auxiliary variable

_Read._ The auxiliary sampler carries one variable $z$ from each sensor's update to the next.

_Measured._ We wrote out the transition matrix of a two-block sweep on a 3 × 3 grid, for #audit.grid_targets random
targets. With one $z$ carried across the blocks, the stationary law is at a total variation of
#ours("auxiliary.shared") from the target on average. With $z$ drawn afresh for each block, it is at most
#facts.largest_fresh_error, which is rounding error. Our auxiliary sampler draws it afresh. The point concerns the
comparison chain only: the two-coin chain has no such variable.

#picture("audit_auxiliary")[Distance of the exact stationary law from the target, over random targets on a grid.]

== The sensors' jump, and epsilon

_Read._ The text gives the jump a variance of 1.08; the runs use 1.08 as its standard deviation. They set
$epsilon = 10^(-308)$ and add it to the joint density.

_Measured._ Sensor 4 takes #ours("jump.sd.-308.4") loops on average under the runs' reading, and
#ours("jump.variance.-308.4") under the text's. The paper prints #paper("sensors.two_coin.mean_loops.4"). The text
introduces $epsilon$ to avoid a division by zero, but it does more. Wherever the density is below it, every try
counts as downhill and the coin shows heads. With $epsilon = 0$, sensor 4 takes #ours("jump.sd.-inf.4") loops.

#picture("audit_jump")[Mean loops under the two readings of 1.08 (left), and as $epsilon$ grows (right).]

== The lengthscale

_Read._ The prior's lengthscale was fitted with time scaled to $[0, 1]$ and then used on $[0, 50]$. Neighbouring
knots are therefore almost independent under the prior.

_Measured._ Over #audit.data_sets simulated data sets, the posterior mean's root mean squared error against the true
intensity is #ours("lengthscale.used") with the lengthscale as used, and #ours("lengthscale.rescaled") with it
multiplied by 50. The comparison of samplers remains fair, since all of them face the same posterior.

#picture("audit_lengthscale")[Posterior means for the first data set (left), and the errors for all (right).]

== Multivariate ESS from few batches

_Read._ The batch size behind the Cox ESS leaves about as many batches as there are dimensions.

_Measured._ The determinant of a covariance estimated from so few batches is too small. On independent draws, the
estimator reads #ours("ess.independent.multivariate_over_true") times the true ESS. For the two-coin chain it gives
#ours("ess.two_coin.multivariate"). The median of the knots' own ESS is #ours("ess.two_coin.by_knot"), and the
variance of the means across the #cox.replications replications implies #ours("ess.two_coin.replications"). The Cox
ESS is best used to rank the samplers, not to size a Monte Carlo error.

#picture("audit_ess")[Three measures of the ESS of one Cox chain of #whole(cox.steps) steps.]

== Portkey and die-coin

#let rule(sampler, statistic) = "rules.cox." + sampler + "." + statistic
#let speed(sampler) = ratio(rule(sampler, "ess_per_second"), rule("two_coin", "ess_per_second"))

The paper suggests, without running it, the portkey factory @portkey.
We add the die-coin factory of order two @agrawal, which flips two coins in each loop and accepts more
often. All use the proposal tuned for the two-coin rule.

_Measured._ In #whole(audit.cox_rule_steps) Cox steps, the longest two-coin decision takes
#ours(rule("two_coin", "max_loops")) loops on average. Portkey with $beta = 0.99$ cuts that to
#ours(rule("portkey_0.99", "max_loops")), at #speed("portkey_0.99") times the ESS per second. Die-coin raises the
acceptance rate from #ours(rule("two_coin", "acceptance")) to #ours(rule("die_coin", "acceptance")), but needs
#ours(rule("die_coin", "mean_loops")) loops a step and gives #speed("die_coin") times the ESS per second.

#picture("timed/audit_rules")[The tail of the loops, and ESS per second relative to the two-coin rule.]

== Each method at its own best scale <own-scale>

#let setting(sampler, contest) = facts.payoff.examples.at(sampler).at(contest)
#let best(contest) = facts.payoff.labels.at(facts.payoff.factories.at(contest).sampler)
#let retuned(sampler) = (entry("cox.second", sampler), "as_published.second." + sampler)

The factory's natural rival is the _plain walk_, which makes one Gaussian jump and rejects it if it leaves the support.
The paper tunes that walk to an acceptance rate. But such a rejection needs no call of the density, so it is almost
free, and the walk can afford much longer jumps. Does the factory still win when every method has its best jump?

That depends on what is counted. ESS _per step_ measures how well a chain mixes. ESS _per call_ of the density is what
matters when the density is expensive. ESS _per second_ is what matters when it is cheap, as it is here.

_Method._ We tune each method three times, once for each measure. The jump has the shape of the target's covariance. We
double that covariance until the ESS per call has fallen by a third, or a call takes over #facts.payoff.most_waste loops or wasted
steps, and keep the size that did best. New chains then run at that size, from independent draws of the target. Their
ESS is the target's variance divided by the variance of their means, as a harmonic mean over the coordinates.#footnote[
  There are #payoff.cox_replications Cox chains of #whole(payoff.cox_calls) calls, and #payoff.replications gamma chains
  of #whole(payoff.gamma_calls) calls, cut into pieces of 1,000. The standard errors leave out the noise of the tuning
  and any drift in the machine's speed. Taking the best of four factories favours them a little. So does the code for the
  gamma target, where a truncated jump has a shortcut, and two-coin a further one that is worth about 15%.
] We try four factories: two-coin, one-hit, portkey and die-coin. The best of them is _ahead of_ or _behind_ the plain walk
if the gap is over two standard errors, and otherwise _level with_ it.

_Measured._ By this measure, retuning multiplies the plain walk's ESS per second on the Cox example by
#ratio(..retuned("random_walk")), and the two-coin chain's by #ratio(..retuned("two_coin")). In @cox the walk's covariance is
#plain(cox.random_walk_eta) times the pilot run's. Per second it does best with
#plain(setting("random_walk", "cox.second").scale) times, although it then accepts only
#whole(100 * setting("random_walk", "cox.second").acceptance)% of its steps. @retuned gives the outcome once every method
is retuned. The factories also differ in their worst case: tuned per step, the longest Cox decision takes
#whole(setting("two_coin", "cox.step").max_loops) loops under two-coin, and
#whole(setting("one_hit", "cox.step").max_loops) under one-hit.

#picture("timed/payoff_examples")[ESS per step, per call of the density and per second, each at the best scale for it.]
#results-table("table8")
#figure(
  ruled(
    5, [Target], [ESS per], [Best factory], [Its ESS over the plain walk's], [Verdict],
    ..for (target, title) in (gamma: "Gamma", cox: "Cox") {
      for goal in ("step", "call", "second") {
        let contest = target + "." + goal
        let pair = against-walk(contest)
        (if goal == "step" { title } else { "" }, goal, best(contest), ratio(..pair), stands(..pair).split().first())
      }
    },
  ),
  caption: [The best factory against the plain walk, both retuned for each measure.],
) <retuned>

== When does the factory pay?

#let deepest(family) = family + " " + str(payoff.bounds.last()) + ".step"
#let dear = timed.filter(contest => contest.ends-with(".call"))
#let cheap = timed.filter(contest => contest.ends-with(".second"))

Two examples are too few to say. The factory should gain where the posterior sits in a tight corner of its support, since
the plain walk then wastes most of its steps. It might also gain where the density is expensive, since its coins then
cost little by comparison. So we vary both.

_Method._ The target is a standard normal in #payoff.dimension dimensions, cut by up to #payoff.bounds.last() bounds that
all pass through its mode. The bounds keep some coordinates either _positive_ or _ordered_. For positive coordinates the
proposal's normaliser has a formula, so Metropolis's rule can compete too; for ordered ones it has none. That makes
#stepped.len() targets. To mimic an expensive density we add a fixed time to each call, and ESS per call is the limit as
that time grows. Each target at each cost is one _contest_, for which the methods are tuned as in @own-scale.#footnote[
  Each method runs #payoff.replications chains of #whole(payoff.corner_calls) calls, and the default call
  #payoff.automatic_replications chains; `params.yaml` can raise these. A cost changes no draw, so the contests of one
  target can share their chains. Of the chosen jumps, #whole(100 * facts.payoff.at_end)% are the shortest or the longest
  that was tried.
] @winners shows who wins each.

_Measured._ The answer depends on the measure.
- *Per step,* the best factory is #tally(stepped, "targets"). With #payoff.bounds.last() bounds it has
  #ratio(..against-walk(deepest("positive"))) times the walk's ESS for positive coordinates, and
  #ratio(..against-walk(deepest("ordered"))) times for ordered ones.
- *Per second or per call,* it is #tally(timed, "contests"). From target to target it has
  #span(cheap.map(against-walk)) times the walk's ESS per second, and #span(dear.map(against-walk)) times its ESS per
  call.
- *The package's default call,* which fits its own proposal as the manual describes, enters those contests too. It is told
  neither the shape nor the size of a jump, and its warm-up counts against it. It clearly wins
  #won-by("automatic", facts.payoff.winners) of them, the plain walk #won-by("random_walk", facts.payoff.winners), and a
  factory #won-by("factory", facts.payoff.winners). It has #span(cheap.map(against-walk.with(sampler: "automatic")))
  times the plain walk's ESS per second, and #span(dear.map(against-walk.with(sampler: "automatic"))) times its ESS per
  call. These targets are close to Gaussian, which suits it.

Why does a gain per step not carry over? A truncated proposal tries jumps until one lands inside, and then calls the
density once. The plain walk does the same, but counts each miss as a step. So per call the two move about equally far.
The walk then has no normaliser and may use Metropolis's rule, which accepts more often, while the factory spends further
jumps on its coins. The sensor example has a rival of the same kind: its auxiliary variable avoids the normaliser, and
two-coin is #stands("sensors.two_coin.ess_per_second", "sensors.auxiliary.ess_per_second") it in ESS per second. The
factory has no such rival where the target itself is intractable, or where a proposal is not drawn by rejection.

#picture("timed/payoff_map")[
  The winner of each contest. Columns are targets, and rows say what is counted. The lower half leaves out the default
  call ("Automatic"). A cell gives the winner's initial, and its ESS over the runner-up's; the four factories count as
  one method. A cell is pale where that lead is less than two standard errors.
] <winners>
#picture("timed/payoff_corners")[The measurements behind @winners, with no cost added to the density.]

= Cost

The run behind this report used this machine: #facts.machine. The report's stages took
#minutes(facts.seconds.values().sum()) minutes of wall-clock time,
#minutes(facts.seconds.audit + facts.seconds.payoff) of them for the audit. @cost sets the chains' own times beside the published ones. The gap mostly reflects compiled against
interpreted code, on different machines. Our uncorrected Cox chain also skips the estimates that the paper's computes. One shortcut matters, and it leaves the law alone: a
coin only asks whether a jump lands inside, so we draw the coordinates likeliest to leave first, and stop at the
first that does.

#figure(
  ruled(
    4, [Example], [Whole stage, wall clock (s)], [Tables' chains, ours (CPU s)], [Tables' chains, paper (CPU s)],
    ..for (name, title) in (gamma: "Gamma", sensors: "Sensors", cox: "Cox") {
      (title, ..("stage", "ours", "paper").map(key => whole(facts.cost.at(name).at(key))))
    },
  ),
  caption: [What the examples cost. The paper's figure is its time per chain, times its 100 replications.],
) <cost>

= Conclusion

#outcome
The factory is a few lines of code, and turns the proposal's own rejection loop into the correction that it needs.
Per step it is ahead of a well-tuned plain walk on #count(stepped, 1) of our #stepped.len() constrained targets. Per second
or per call, it is ahead in #count(timed, 1) of #timed.len() contests.
We thank the authors for making their repository public: without it, the settings above could not have been known.

#let describe(id) = {
  let (example, sampler, statistic, ..sensor) = id.split(".")
  let what = (mean_loops: "mean loops", max_loops: "maximum loops", ess: "ESS").at(statistic)
  let where = if sensor.len() > 0 { "Sensor " + sensor.first() } else { upper(example.first()) + example.slice(1) }
  [#where, #lower(facts.labels.at(sampler)).replace("metropolis", "Metropolis"): #what]
}
#figure(
  ruled(
    5, [Statistic], [Ours], [Paper], [Band], [Replicates],
    ..for row in facts.comparison {
      (
        describe(row.id), facts.numbers.at(row.id).text, paper(row.id),
        band(row.id) + if row.id.starts-with("cox") and row.id.ends-with("loops") [ †],
        if row.replicates == "no" { text(fill: alarm, weight: "bold")[no] } else { row.replicates },
      )
    },
  ),
  caption: [
    Every published statistic that does not depend on the machine. † These bands are wide because our events are not
    the authors', so they show only the order of magnitude. @cox explains the verdict on the mean loops.
  ],
) <bands>

#set text(size: 8.8pt)
#set par(spacing: 0.7em)
#bibliography("references.bib", title: "References", style: "ieee")
