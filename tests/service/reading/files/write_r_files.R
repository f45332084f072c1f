# Writes ward.rds, ward.rda and wards.rds. The rows are synthetic.
ward <- data.frame(
  age = c(70.5, NA, 55, 81),
  visits = c(1L, NA, 3L, 1L),
  smokes = c(TRUE, NA, FALSE, TRUE),
  town = c("Köln", NA, "Łódź", "Köln"),
  pain = ordered(c("mild", "severe", NA, "none"), c("none", "mild", "severe")),
  arm = factor(c("2", "1", "2", "3")),
  seen = as.Date(c("2020-04-21", NA, "1950-01-02", "2021-01-01"))
)
attr(ward$age, "label") <- "Age at admission"
attr(ward$age, "units") <- "years"
ward$sex <- structure(c(1, 2, 9, 1), labels = c(male = 1, female = 2, refused = 9), na_values = 9)
ward$bmi <- structure(c(20, 995, 31, 25), na_range = c(990, Inf))
ward$scans <- matrix(1:8, 4)
codes <- data.frame(code = 1:2)
helper <- function(x) x

saveRDS(ward, "ward.rds")
save(codes, ward, helper, file = "ward.rda", compress = "bzip2")
saveRDS(list(codes = codes, ward = ward), "wards.rds", compress = "xz")
