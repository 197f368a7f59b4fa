# Daily sales of a shop with promotions, German holidays and closed Sundays.
#
# shop.csv is simulated. Sales are 1,000 on an ordinary Monday, and grow by 4% a year. A promotion
# adds 30%, the day before a holiday 45%, and the noise is 6%. The last rows have no sales yet: they
# are the plan for the next two weeks.
name: shop
data: shop.csv
target: sales
horizon: 14
holidays: DE
regressors:
  promotion: {known: future}
