# Counts, and classes or censored values with a background, as a normal working response (Breslow and Clayton
# 1993). About a `link` eta, with the score s and the information w of each individual, that is
#
#   z = eta + s / w, with the variance 1 / w.
#
# A `state` has the `link`, and the `cuts` of classes or the `sd` of a censored trait. Each function below
# gives the state with its `y` = z and that `variance`.

has_working_response <- function(problem, settings) {
  kind <- settings$data$trait
  kind == "count" || has_background(problem) && (kind != "normal" || !is.null(settings$data$censor))
}

# The response is linear about a link that is no further than this from the middle, or from the cuts. Beyond
# it the information vanishes, so a QTL that parts the classes, or that has only zeros, would lose its
# evidence.
link_reach <- c(count = 4, classes = 1.5)

first_state <- function(problem, settings) {
  y <- problem$y
  if (settings$data$trait == "count") return(list(link = log((y + mean(y)) / 2), middle = log(mean(y))))
  if (settings$data$trait == "normal") return(list(link = rep(mean(y), length(y)), sd = safe_sd(y)))
  cuts <- stats::qnorm(cumsum(tabulate(y + 1)) / length(y))[seq_len(max(y))]
  list(link = rep(-cuts[1], length(y)), middle = -cuts[1], cuts = cuts[-1] - cuts[1])
}

working_state <- function(state, problem, settings) {
  switch(
    settings$data$trait,
    count = working_counts(state, problem$y),
    normal = working_censored(state, problem$y, settings$data$censor[problem$rows, , drop = FALSE]),
    working_classes(state, problem$y)
  )
}

clamped <- function(values, low, high) pmin(pmax(values, low), high)

# The link is the logarithm of the mean m. Then s = y - m and w = m; overdispersion adds to 1 / w.
working_counts <- function(state, y) {
  link <- pmax(state$link, state$middle - link_reach[["count"]])
  mean <- exp(pmin(link, log(max(y)) + 1))
  replace(state, c("y", "variance"), list(log(mean) + (y - mean) / mean, 1 / mean))
}

# For a standard normal between `low` and `high`: the `mass` there, and the `score` and the `information` of
# its mean.
interval_moments <- function(low, high) {
  side <- ifelse(low > 0, -1, 1)
  mass <- pmax(abs(stats::pnorm(side * high) - stats::pnorm(side * low)), 1e-300)
  score <- (stats::dnorm(low) - stats::dnorm(high)) / mass
  moment <- function(end) ifelse(is.finite(end), end * stats::dnorm(end), 0)
  list(mass = mass, score = score, information = score^2 + (moment(high) - moment(low)) / mass)
}

# The link is the mean liability. The cuts are moved to their maximum likelihood, and w is the mean of s^2
# over the classes.
working_classes <- function(state, y) {
  ends <- range(0, state$middle, state$cuts) + c(-1, 1) * link_reach[["classes"]]
  link <- clamped(state$link, ends[1], ends[2])
  for (k in seq_along(state$cuts)) {
    around <- c(0, state$cuts, max(state$cuts) + 2)[k + c(0, 2)]
    deviance <- function(cut) {
      standard_deviance(list(y = y, class = y + 1), link, 1, replace(state$cuts, k, cut))
    }
    state$cuts[k] <- stats::optimize(function(cut) min(deviance(cut), 1e300), around)$minimum
  }
  ends <- outer(-link, c(-Inf, 0, state$cuts, Inf), `+`)
  classes <- interval_moments(ends[, -ncol(ends)], ends[, -1])
  information <- rowSums(classes$mass * classes$score^2)
  score <- classes$score[cbind(seq_along(y), y + 1)]
  replace(state, c("y", "variance"), list(link + score / information, 1 / information))
}

# Whether a value would have been censored is not known, so all have the mean information. The `variance` is
# in units of sd², which is estimated.
working_censored <- function(state, y, bounds) {
  hidden <- is_censored(bounds)
  ends <- clamped((bounds[hidden, , drop = FALSE] - state$link[hidden]) / state$sd, -30, 30)
  moments <- interval_moments(ends[, 1], ends[, 2])
  score <- replace((y - state$link) / state$sd, hidden, moments$score)
  information <- (sum(!hidden) + sum(moments$information)) / length(y)
  working <- list(state$link + state$sd * score / information, rep(1 / information, length(y)))
  replace(state, c("y", "variance"), working)
}

# The `draws` of a working response as those of its trait, whose residual variance and cuts they lack.
with_trait_draws <- function(draws, working, kind) {
  if (kind == "normal") draws$envvar <- draws$envvar / working$variance[1]
  if (is_in_classes(kind)) {
    draws$envvar[] <- 1
    draws$cuts <- matrix(working$cuts, length(draws$envvar), length(working$cuts), byrow = TRUE)
  }
  draws
}

# The working response is linear about the reported QTL alone, so the small ones of each draw would raise the
# mean of its counts. The intercept is moved to where the weighted mean of y / m is one again.
with_mean_count <- function(fit) {
  problem <- fit$problem
  ratios <- problem$y / predict_problem(fit, problem, "response")
  change <- log(stats::weighted.mean(ratios, problem$weights))
  fit$samples$draws$fixed[, 1] <- fit$samples$draws$fixed[, 1] + change
  fit
}
