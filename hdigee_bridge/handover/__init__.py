"""Hand an analysis to an R user: the cleaned data, the results, and a script that checks them."""
