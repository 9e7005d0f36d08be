library(testthat)
library(hdigeebridge)

test_check("hdigeebridge")
