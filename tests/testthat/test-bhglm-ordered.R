d <- regression_data()
flat <- Student(scale = Inf)
Surv <- survival::Surv
strata <- survival::strata
errors <- function(fit) sqrt(diag(vcov(fit)))
# survival and MASS abbreviate names of their own.
withr::local_options(
  warnPartialMatchArgs = FALSE, warnPartialMatchDollar = FALSE, warnPartialMatchAttr = FALSE
)

cox_formulas <- list(
  Surv(time, event) ~ x1 + x2 + x3, Surv(time, event) ~ x1 * site + offset(shift),
  Surv(entry, time, event) ~ x1 + x2 + strata(site) + offset(shift)
)

test_that("flat priors give the Cox model of survival, and its methods agree", {
  for (formula in cox_formulas) for (ties in c("breslow", "efron")) {
    ours <- bcoxph(formula, d, w, ties = ties, prior = flat)
    theirs <- survival::coxph(formula, d, w, ties = ties, model = TRUE, x = TRUE, id = seq_along(w))
    expect_equal(coef(ours), coef(theirs), tolerance = 1e-6)
    expect_equal(errors(ours), errors(theirs), tolerance = 1e-6)
    expect_equal(ours$loglik, theirs$loglik, tolerance = 1e-8)
    expect_equal(residuals(ours), residuals(theirs), tolerance = 1e-6)
    expect_equal(
      predict(ours, d[1:5, ], se.fit = TRUE), predict(theirs, d[1:5, ], se.fit = TRUE), tolerance = 1e-6
    )
    expect_equal(diff(predict(ours)), diff(predict(theirs)), tolerance = 1e-6, ignore_attr = TRUE)
    curves <- lapply(list(ours, theirs), function(fit) unclass(survival::survfit(fit, newdata = d[1, ])))
    expect_equal(curves[[1]][c("surv", "std.err")], curves[[2]][c("surv", "std.err")], tolerance = 1e-6)
    expect_equal(survival::concordance(ours)$concordance, survival::concordance(theirs)$concordance)
    expect_equal(ours$concordance, theirs$concordance)
    expect_equal(summary.bh(ours), summary.bh(theirs), tolerance = 1e-5)
  }
})

test_that("a normal prior gives survival's ridge, jointly or in turns", {
  prior <- Student(0, 0.2, Inf, FALSE)
  theirs <- survival::coxph(
    Surv(time, event) ~ survival::ridge(x1, x2, x3, theta = 1 / 0.2001^2, scale = FALSE), d, ties = "breslow"
  )
  ours <- bcoxph(cox_formulas[[1]], d, prior = prior)
  expect_equal(unname(coef(ours)), unname(coef(theirs)), tolerance = 1e-5)
  expect_equal(ours[c("var", "var2", "df")], theirs[c("var", "var2", "df")], tolerance = 0.02)
  turns <- bcoxph(cox_formulas[[1]], d, prior = prior, method.coef = 1, iter.max = 200, eps = 1e-11)
  expect_equal(coef(turns), coef(ours), tolerance = 1e-4)
  expect_output(print(ours), "effective parameters")
  mixed <- bcoxph(Surv(time, event) ~ ., d[c(1:6, 10:11)], prior = mde(s0 = 0.02, s1 = 1))
  expect_gt(min(mixed$p[1:2]), max(mixed$p[4:6]))
})

test_that("flat priors give the ordinal model of MASS under every link", {
  formula <- grade ~ x1 + x2 + site + offset(shift)
  for (method in eval(formals(bpolr)$method)) {
    ours <- bpolr(formula, d, 2 * w, method = method, prior = flat)
    start <- c(coef(ours), ours$zeta) + 0.1
    precise <- list(reltol = 1e-16, maxit = 1000, ndeps = rep(1e-5, length(start)))
    theirs <- MASS::polr(formula, d, 2 * w, start, method = method, Hess = TRUE, control = precise)
    # Under the Cauchy, the gradient of MASS is not quite that of its likelihood.
    tolerance <- if (method == "cauchit") 2e-4 else 1e-6
    expect_equal(c(coef(ours), ours$zeta), c(coef(theirs), theirs$zeta), tolerance = tolerance)
    expect_equal(errors(ours), errors(theirs), tolerance = 10 * tolerance)
    expect_lte(deviance(ours), deviance(theirs) + 1e-8)
    expect_equal(fitted(ours), fitted(theirs), tolerance = 10 * tolerance)
  }
})

test_that("a shrunk ordinal fit is the mode of its posterior, with that curvature", {
  fit <- bpolr(grade ~ x1 + x4, d, prior = Student(0, 0.2, 3, FALSE))
  x <- rbind(as.matrix(d[c("x1", "x4")]), matrix(colMeans(d[c("x1", "x4")]), 4, 2, byrow = TRUE))
  y <- c(as.integer(d$grade), 1:4)
  loss <- function(par) {
    cuts <- c(-Inf, cumsum(c(par[3], exp(par[4:5]))), Inf)
    chance <- plogis(cuts[y + 1] - x %*% par[1:2]) - plogis(cuts[y] - x %*% par[1:2])
    -sum(rep(c(1, 0.25), c(150, 4)) * log(chance)) - sum(dt(par[1:2] / 0.2, 3, log = TRUE))
  }
  best <- optim(numeric(5), loss, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-14))
  expect_equal(unname(coef(fit)), best$par[1:2], tolerance = 1e-4)
  expect_equal(unname(fit$Hessian), best$hessian, tolerance = 1e-4)
  expect_equal(rowMeans(confint(fit)), coef(fit))
})

test_that("no events, a negative time and an empty level are named", {
  expect_error(bcoxph(Surv(time, 0 * event) ~ x1, d), "no events")
  expect_error(bcoxph(Surv(time - 0.15, event) ~ x1, d), "negative")
  expect_error(bcoxph(time ~ x1, d), "Surv")
  expect_error(bcoxph(Surv(time, event) ~ x1 + cluster(site), d), "cluster")
  expect_error(bmlasso(d[1:3], Surv(d$time, 0 * d$event), "cox"), "no events")
  expect_error(bglm(Surv(time, event) ~ x1, data = d), "bcoxph")
  expect_warning(fit <- bpolr(grade ~ x1, d, subset = grade != "1"), "nobody in the level \"1\"")
  expect_named(fit$zeta, c("0|2", "2|3"))
  expect_error(bpolr(normal ~ x1, d), "factor")
})

test_that("measures of survival and of classes agree with independent sums", {
  y <- Surv(d$time, d$event)
  fixed <- survival::coxph(
    y ~ d$x1, init = 1, ties = "breslow", control = survival::coxph.control(iter.max = 0)
  )
  expected <- c(deviance = -2 * fixed$loglik[2], Cindex = fixed$concordance[["concordance"]])
  expect_equal(measure.cox(y, d$x1), round(expected, 3))
  for (fit in list(bcoxph(cox_formulas[[2]], d), survival::coxph(cox_formulas[[3]], d, model = TRUE))) {
    expect_equal(measure.bh(fit, d), measure.bh(fit))
  }
  fit <- MASS::polr(grade ~ x1 + x2, d)
  expect_equal(measure.bh(fit)[["deviance"]], deviance(fit), tolerance = 1e-5)
  expect_equal(measure.bh(fit, d[1:50, ]), measure.polr(d$grade[1:50], fitted(fit)[1:50, ]))
  expect_equal(surv.curves(y, d$x1)$chisq, survival::survdiff(y ~ I(d$x1 > median(d$x1)))$chisq)
})

test_that("cross-validation predicts each fold as a fit to the others does", {
  folds <- rep(1:3, 50)
  out <- folds == 2
  fitters <- list(
    function(d) bcoxph(Surv(time, event) ~ x1 + x2, d, prior = De(0, 0.1)),
    function(d) survival::coxph(Surv(time, event) ~ x1 + x2, d, model = TRUE),
    function(d) glm(count ~ x1 + site + offset(shift), poisson, d), function(d) MASS::glm.nb(count ~ x1, d)
  )
  for (fitter in fitters) {
    cv <- cv.bh(fitter(d), foldid = folds, verbose = FALSE)
    expect_equal(cv$lp[out], unname(predict(fitter(d[!out, ]), d[out, ])), tolerance = 1e-4)
  }
  for (fitter in list(bpolr, MASS::polr)) {
    cv <- cv.bh(fitter(grade ~ x1 + x2, d), foldid = folds, verbose = FALSE)
    expected <- predict(fitter(grade ~ x1 + x2, d[!out, ]), d[out, ], "probs")
    expect_equal(cv$y.fitted[[1]][out, ], expected, tolerance = 1e-3, ignore_attr = TRUE)
  }
  skip_if_not_installed("mgcv")
  smooth <- function(d) mgcv::gam(normal ~ s(x1) + x2, data = d)
  cv <- cv.bh(smooth(d), foldid = folds, verbose = FALSE)
  expect_equal(cv$lp[out], c(predict(smooth(d[!out, ]), d[out, ])), ignore_attr = TRUE)
})

test_that("the errors of an ordinal model do not depend on where a predictor lies", {
  d$year <- rep(2018:2022, 30)
  centred <- summary.bh(bpolr(grade ~ x1 + I(year - 2020), d))[1:2, ]
  for (later in c(0, 1e7)) {
    fit <- bpolr(grade ~ x1 + I(year + later), d)
    expect_equal(summary.bh(fit)[1:2, ], centred, ignore_attr = TRUE, tolerance = 1e-5)
  }
  saved <- replace(bpolr(grade ~ x1 + year, d), "covariance", NULL)
  expect_equal(summary.bh(saved)[1:2, ], centred, ignore_attr = TRUE, tolerance = 1e-5)
})

test_that("proportional hazards are tested as for coxph, and strata may name their package", {
  formula <- Surv(time, event) ~ x1 + site + x2
  fit <- bcoxph(formula, d, prior = flat)
  theirs <- survival::coxph(formula, d, ties = "breslow", x = TRUE)
  expect_equal(survival::cox.zph(fit)$table, survival::cox.zph(theirs)$table, tolerance = 1e-5)
  expect_equal(fit$df, 4)
  named <- bcoxph(Surv(time, event) ~ x1 + survival::strata(site), d)
  expect_identical(coef(named), coef(bcoxph(Surv(time, event) ~ x1 + strata(site), d)))
})
