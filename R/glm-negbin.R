#' The negative binomial family, with theta estimated
#'
#' For counts that vary more than Poisson ones: the variance is \eqn{\mu + \mu^2/\theta}.
#' [bglm()] and [qb.glm()] estimate \eqn{\theta}.
#'
#' @param theta A positive number: the value that the estimation starts from.
#' @param link A string or name: `"log"`, `"sqrt"` or `"identity"`.
#' @return A `family` object.
#' @examples
#' bglm(breaks ~ wool + tension, NegBin, warpbreaks)$theta
#' @export
NegBin <- function(theta = 3, link = "log") {
  links <- c("log", "sqrt", "identity")
  if (deparse1(substitute(link)) %in% links) link <- deparse1(substitute(link))
  if (inherits(link, "link-glm")) link <- link$name
  negative_binomial(as.vector(check_positive(theta)), check_choice(link, links))
}

negative_binomial <- function(theta, link) {
  force(theta)
  entropy <- function(y, mu) ifelse(y > 0, y * log(y / mu), 0)
  structure(class = "family", c(
    list(family = sprintf("NegBin(%s)", format(round(theta, 4))), link = link, theta = theta),
    stats::make.link(link)[c("linkfun", "linkinv", "mu.eta", "valideta")],
    list(
      variance = function(mu) mu + mu^2 / theta,
      validmu = function(mu) all(mu > 0),
      dev.resids = function(y, mu, wt) 2 * wt * (entropy(y, mu) - entropy(y + theta, mu + theta)),
      aic = function(y, n, mu, wt, dev) -2 * sum(wt * stats::dnbinom(y, theta, mu = mu, log = TRUE)),
      simulate = function(object, nsim) {
        stats::rnbinom(nsim * length(object$fitted.values), theta, mu = object$fitted.values)
      },
      initialize = expression({
        n <- rep(1, nobs)
        mustart <- y + (y == 0) / 6
      })
    )
  ))
}

# The standard error of theta, from its observed information.
theta_standard_error <- function(theta, y, mu, weights) {
  curvature <- trigamma(theta + y) - trigamma(theta) + 1 / theta - 2 / (mu + theta) +
    (y + theta) / (mu + theta)^2
  information <- -sum(weights * curvature)
  if (information > 0) 1 / sqrt(information) else Inf
}
