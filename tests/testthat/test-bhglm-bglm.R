set.seed(1)
d <- data.frame(a = rnorm(120), year = rnorm(120, 2000, 5), f = gl(3, 40), w = rpois(120, 2), o = runif(120))
mu <- exp(2 + 0.2 * d$a + 0.1 * (d$f == 2))
d <- cbind(
  d, positive = rgamma(120, 30, 30 / mu), count = 1 + rnbinom(120, 3, mu = mu), yes = rbinom(120, 1, mu / 16)
)
flat <- Student(scale = Inf)
model <- function(response) reformulate(c("a", "year", "f"), response)

test_that("with a flat prior every family and link equals glm", {
  families <- list(
    positive = c(
      lapply(c("identity", "log", "inverse"), gaussian), lapply(c("inverse", "log", "identity"), Gamma),
      lapply(c("1/mu^2", "log"), inverse.gaussian), list(quasi("log", "mu^2"), quasi(power(1 / 3), "mu"))
    ),
    count = c(
      lapply(c("log", "sqrt", "identity"), poisson), list(quasipoisson(), MASS::negative.binomial(2))
    ),
    yes = c(lapply(c("logit", "probit", "cloglog", "cauchit"), binomial), list(quasibinomial()))
  )
  for (response in names(families)) for (family in families[[response]]) {
    formula <- model(response)
    d$shift <- d$o * family$linkfun(mean(d[[response]])) / 50
    expected <- glm(formula, family, d, weights = w + 1, offset = shift)
    fit <- bglm(formula, family, d, weights = w + 1, offset = shift, prior = flat)
    expect_equal(coef(summary(fit)), coef(summary(expected)), tolerance = 1e-7)
    fields <- c("deviance", "null.deviance", "df.residual", "aic", "fitted.values")
    expect_equal(fit[fields], expected[fields], tolerance = 1e-7)
  }
})

test_that("with a flat prior the methods equal glm's", {
  d$a[3] <- NA
  for (family in c("gaussian", "poisson")) {
    fit <- bglm(count ~ a + f + offset(o), family, d, na.action = na.exclude, prior = flat)
    expected <- glm(count ~ a + f + offset(o), family, d, na.action = na.exclude)
    same <- function(f, ...) expect_equal(f(fit, ...), f(expected, ...), ignore_attr = TRUE, tolerance = 1e-6)
    for (f in c(vcov, logLik, AIC, BIC, residuals, nobs, extractAIC, fitted)) same(f)
    for (f in c(hatvalues, rstandard, cooks.distance)) same(function(x) f(x)[-3])
    for (type in c("link", "response", "terms")) {
      same(predict, type = type, se.fit = TRUE)
      same(predict, d[4:9, ], type = type, se.fit = TRUE)
    }
    same(anova, test = "Chisq")
    same(function(x) drop1(x)$Deviance)
    same(function(x) anova(update(x, . ~ . - f), x, test = "Chisq")[["Pr(>Chi)"]])
    same(function(x) as.data.frame(broom::tidy(x)))
    same(function(x) as.data.frame(broom::glance(x)))
    augmented <- function(x) suppressWarnings(broom::augment(update(x, na.action = na.omit)))
    same(function(x) augmented(x)[c(".fitted", ".hat", ".sigma")])
  }
  expect_equal(confint(fit), confint.default(expected))
})

test_that("binomial responses may be 0/1, logical, factors or two columns", {
  expected <- coef(bglm(yes ~ a, binomial, d))
  expect_equal(coef(bglm(yes == 1 ~ a, binomial, d)), expected)
  expect_equal(coef(bglm(factor(yes) ~ a, binomial, d)), expected)
  formula <- cbind(count, w) ~ a
  expect_equal(vcov(bglm(formula, binomial, d, prior = flat)), vcov(glm(formula, binomial, d)))
})

test_that("the negative binomial equals glm.nb", {
  fit <- bglm(model("count"), NegBin, d, prior = flat)
  expected <- MASS::glm.nb(model("count"), d)
  expect_equal(coef(summary(fit)), coef(summary(expected)), tolerance = 1e-4)
  fields <- c("theta", "SE.theta", "aic")
  expect_equal(fit[fields], expected[fields], tolerance = 1e-4)
})

# BhGLM's conventions, by least squares on the augmented data.
plain_em <- function(x, y, family, variance, iterations) {
  s <- c(Inf, rep(0.25, ncol(x) - 1))
  eta <- family$linkfun(if (family$family == "binomial") (y + 0.5) / 2 else y)
  for (iteration in seq_len(iterations)) {
    mu <- family$linkinv(eta)
    z <- c(eta + (y - mu) / family$mu.eta(eta), numeric(ncol(x)))
    w <- c(family$mu.eta(eta)^2 / family$variance(mu), 1 / (sqrt(s) + 1e-4)^2)
    step <- lm.wfit(rbind(x, diag(ncol(x))), z, w)
    eta <- drop(x %*% step$coefficients)
    squares <- sum((y - eta)^2, step$coefficients^2 / (s + 1e-4))
    dispersion <- if (family$family == "binomial") 1 else squares / (nrow(x) - 1)
    s[-1] <- pmax(variance(step$coefficients[-1] / sqrt(dispersion)), 1e-8)
  }
  list(b = unname(step$coefficients), vcov = dispersion * chol2inv(step$qr$qr))
}

test_that("the EM steps equal a plain version, with fewer and with more columns than rows", {
  for (p in c(8, 60)) for (family in list(gaussian(), binomial("probit"))) {
    x <- matrix(rnorm(40 * p), 40)
    y <- x[, 1] + rnorm(40)
    if (family$family == "binomial") y <- as.numeric(y > 0)
    control <- glm.control(1e-300, 6)
    student <- bglm(y ~ x, family, prior = Student(0, 0.2, 3, FALSE), control = control)
    plain <- plain_em(cbind(1, x), y, family, function(b) (3 * 0.2001^2 + b^2) / 4, 6)
    expect_equal(unname(coef(student)), plain$b, tolerance = 1e-7)
    expect_equal(unname(student$unscaled.variance * student$dispersion), diag(plain$vcov), tolerance = 1e-7)
    expect_equal(unname(vcov(student)), plain$vcov, tolerance = 1e-7)
    wrong <- plain_em(cbind(1, x), y, family, function(b) (3 * 0.2001^2 + b^2) / 3, 6)
    expect_gt(max(abs(coef(student) - wrong$b)), 1e-3)
    laplace <- bglm(y ~ x, family, prior = De(0, 0.2, FALSE), control = control)
    plain <- plain_em(cbind(1, x), y, family, function(b) 0.2001 * abs(b), 6)
    expect_equal(unname(coef(laplace)), plain$b, tolerance = 1e-7)
  }
})

test_that("priors apply by coefficient, and groups do what they say", {
  fit <- bglm(model("positive"), data = d, prior = Student(c(0, 0.3), c(Inf, 1e-6), Inf, FALSE))
  expect_equal(unname(coef(fit)[3:5]), rep(0.3, 3), tolerance = 1e-3)
  expect_equal(fit$edf, 2, tolerance = 1e-3)
  tight <- glm.control(1e-13, 2000)
  joint <- bglm(count ~ a + f + o, poisson, d, control = tight)
  expect_equal(coef(update(joint, method.coef = 2)), coef(joint), tolerance = 1e-5)
  expect_lt(abs(sum(coef(update(joint, group = list(c("f2", "f3")), sumtozero = TRUE))[3:4])), 1e-4)
})

test_that("spike-and-slab priors find the slab, by group", {
  x <- data.frame(matrix(rnorm(200 * 20), 200))
  x$y <- x$X1 + x$X2 - x$X3 + rnorm(200)
  for (prior in list(mde(), mt(df = 5))) {
    fit <- bglm(y ~ ., data = x, prior = prior, group = c(0, 8, 20), control = glm.control(1e-10, 200))
    expect_identical(names(which(fit$p > 0.9)), c("X1", "X2", "X3"))
    expect_equal(unname(fit$ptheta[c(1, 9)]), c(mean(fit$p[1:8]), 0.01), tolerance = 1e-3)
  }
  expect_identical(unname(update(fit, theta.weights = c(0, rep(1, 19)))$p[1]), 0)
  child <- update(fit, eff.hierarchy = "strong", eff.parents = c(list(c("X2", "X9")), vector("list", 19)))
  expect_equal(child$theta.weights[[1]], prod(child$p[c("X2", "X9")]))
  links <- matrix(0, 20, 20, dimnames = list(names(x)[1:20], names(x)[1:20]))
  links["X9", "X1"] <- links["X10", "X11"] <- 1
  linked <- update(fit, group = links)$ptheta
  expect_gt(linked[["X9"]], linked[["X10"]] + 0.2)
})

test_that("separation, invalid steps and collinearity are handled", {
  expect_lt(abs(coef(expect_silent(bglm(a > 0 ~ a, binomial, d)))[2]), 100)
  expect_warning(bglm(a > 0 ~ a, binomial, d, prior = flat), "separates")
  steep <- data.frame(x = 1:12, y = c(0, 0, 0, 0, 0, 1, 3, 6, 12, 20, 33, 50))
  expect_error(glm(y ~ x, poisson("identity"), steep))
  expect_true(all(fitted(suppressWarnings(bglm(y ~ x, poisson("identity"), steep))) > 0))
  expect_warning(fit <- bglm(count ~ a + I(2 * a) + f, poisson, d, prior = flat), "collinear")
  expect_equal(vcov(fit), vcov(glm(count ~ a + I(2 * a) + f, poisson, d)))
})

test_that("bad input is named", {
  expect_error(bglm(count ~ a, binomial, d), "binomial family needs 0 and 1")
  expect_error(bglm(a ~ f, poisson, d), "counts")
  expect_error(bglm(yes ~ a, Gamma, d), "positive")
  expect_error(bglm(f ~ a, gaussian, d), "not numeric")
  expect_error(bglm(a > 99 ~ f, binomial, d), "one class")
  expect_error(bglm(count ~ nothing, data = d), "nothing")
  expect_error(bglm(count ~ a, "weibull", d), "family")
  expect_error(bglm(count ~ a, data = d, weights = -w), "weights")
  expect_error(bglm(count ~ a, data = d, prior = "t"), "prior")
  expect_error(Student(scale = -1), "scale")
  expect_error(mde(s0 = 1), "s0")
})

test_that("the short way to the frame of `y ~ .` gives what R's own functions do", {
  cars <- transform(mtcars, cyl = as.integer(cyl), heavy = wt > 3)
  outside <- factor(cars$am)
  check <- function(formula, data, ..., plain = TRUE) {
    extras <- as.list(substitute(list(...)))[-1]
    frame <- eval(as.call(c(model.frame, formula, list(data = data), extras, drop.unused.levels = TRUE)))
    found <- frame_and_matrix(formula, data, extras, environment())
    expect_identical(found, list(frame = frame, x = model.matrix(attr(frame, "terms"), frame)))
    rest <- function(alone) model.frame(alone, data)
    expect_equal(takes_all_columns(formula, data) && !is.null(plain_design(formula, data, rest)), plain)
  }
  check(heavy ~ ., cars)
  check(mpg ~ ., data.frame(mtcars, row.names = NULL), weights = wt, offset = log(hp))
  check(outside ~ ., mtcars[c("hp", "wt")])
  check(mpg ~ ., mtcars[1:2])
  `an outsider` <- outside
  check(`an outsider` ~ ., mtcars[1:2])
  check(mpg ~ ., cars, plain = FALSE)
  check(mpg ~ ., replace(mtcars, cbind(2, 1), NA), plain = FALSE)
  check(mpg ~ ., replace(mtcars, cbind(2, 3), NA), plain = FALSE)
  check(mpg ~ ., setNames(mtcars[1:2], c("mpg", "1@2")), plain = FALSE)
})

test_that("a wide fit by conjugate gradients follows the path of one by factorisation", {
  set.seed(1)
  x <- matrix(rnorm(150 * 200), 150)
  wide <- data.frame(x, year = 2000 + rnorm(150), y = rbinom(150, 1, pnorm(x[, 1] - x[, 2])))
  prior <- Student(0, c(rep(0.01, 200), Inf), 0.01, FALSE)
  fit <- bglm(y ~ ., binomial("probit"), wide, prior = prior)
  # A sum of no coefficients constrains nothing, but rules the conjugate gradients out.
  factored <- update(fit, group = list(character()), sumtozero = TRUE)
  expect_equal(fit[c("iter", "coefficients")], factored[c("iter", "coefficients")], tolerance = 1e-6)
})

test_that("`y ~ .` refuses a response of another length, and gives `na.action` every column", {
  longer <- c(NA, NA, mtcars$mpg)
  expect_error(bglm(longer ~ ., data = mtcars["wt"]), "lengths differ", class = "qtlbayes_error")
  light <- function(frame) frame[rowSums(frame > 300) == 0, , drop = FALSE]
  expect_equal(nobs(bglm(mpg ~ ., data = mtcars[c("mpg", "hp")], na.action = light)), 31)
})

test_that("a wide fit with a nearly flat prior has as many effective parameters as individuals", {
  set.seed(1)
  wide <- data.frame(1000 * matrix(rnorm(120 * 300), 120), y = rnorm(120))
  fit <- suppressWarnings(bglm(y ~ ., data = wide, prior = Student(0, 1000, Inf, FALSE)))
  expect_equal(fit$edf, 120, tolerance = 1e-9)
})

test_that("fits without residual degrees of freedom are summarised, as by glm", {
  two <- data.frame(y = c(1, 4), x = c(2, 3))
  fit <- bglm(y ~ x, data = two, prior = Student(scale = Inf))
  expect_equal(suppressWarnings(coef(summary(fit)))[, 1], coef(glm(y ~ x, data = two)))
  expect_equal(coef(bglm(y ~ 1, data = two[1, ])), coef(glm(y ~ 1, data = two[1, ])))
})

test_that("the measures of influence are those of glm under a flat prior", {
  cars <- transform(mtcars, twice = 2 * wt, hp = replace(hp, 3, NA))
  for (family in list(gaussian, poisson)) {
    plain <- glm(carb ~ wt + hp, family, cars, na.action = na.exclude)
    fit <- bglm(carb ~ wt + hp, family, cars, na.action = na.exclude, prior = Student(scale = Inf))
    expect_equal(dfbeta(fit)[-3, ], dfbeta(plain)[-3, ], tolerance = 1e-4)
    expect_equal(dfbetas(fit)[-3, ], dfbetas(plain)[-3, ], tolerance = 1e-4)
    measures <- lapply(list(fit, plain), function(model) influence.measures(model)$infmat[-3, ])
    expect_equal(measures[[1]], measures[[2]], tolerance = 1e-4)
  }
})

test_that("the factor of a fit has its aliased columns too, as R's predict needs from version 4.3", {
  cars <- transform(mtcars, twice = 2 * wt)
  fit <- suppressWarnings(bglm(mpg ~ wt + twice + hp, data = cars, prior = Student(scale = Inf)))
  plain <- glm(mpg ~ wt + twice + hp, data = cars)
  expect_equal(crossprod(qr.R(fit$qr)), crossprod(qr.R(plain$qr)))
})

test_that("S4 methods for glm apply to hierarchical fits", {
  for (class in c("bglm", "qb.glm")) expect_true(methods::extends(class, "glm"))
})
