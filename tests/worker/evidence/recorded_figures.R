# Prints the values that test_against_r.py records: R 4.2, pROC 1.18.0, rms 6.5.0. Synthetic rows.
suppressMessages({library(pROC); library(rms)})
options(digits = 9)
i <- 1:400
first <- (i * 7) %% 11
second <- (first + (i * 13) %% 7) %/% 2
y <- as.integer((i * 37) %% 100 < 5 + 0.7 * first^2)

test <- roc.test(roc(y, first, quiet = TRUE), roc(y, second, quiet = TRUE), paired = TRUE)
print(c(test$estimate, test$conf.int, test$p.value))

logit <- (first - 6) / 2.5
knots <- quantile(logit, c(0.05, 0.35, 0.65, 0.95), type = 1)
curve <- predict(lrm(y ~ rcs(logit, knots), eps = 1e-9), data.frame(logit = c(-2.4, -0.4, 1.6)), se.fit = TRUE)
print(plogis(curve$linear.predictors + outer(curve$se.fit, qnorm(c(0.025, 0.5, 0.975)))))
