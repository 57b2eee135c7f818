-- The share of draws below each threshold. A sum that lacks one of its stocks has no probability.
WITH members AS (
    SELECT t.*, coalesce(u.stock_id, t.stock_id) AS member,
           count(*) OVER (PARTITION BY t.stock_group, t.stock_id, t.unit, t.name) AS members
    FROM thresholds AS t
    LEFT JOIN management_units AS u ON (u.stock_group, u.unit) = (t.stock_group, t.unit)
),
parts AS (
    SELECT m.*, run_id, fit_id, model, return_year, lag, horizon,
           generate_subscripts(coalesce(draws, [NULL]), 1) AS draw, unnest(coalesce(draws, [NULL])) AS fish
    FROM members AS m
    JOIN internal.forecasts_with_draws AS f ON (f.stock_group, f.stock_id) = (m.stock_group, m.member)
    WHERE f.age IS NULL
),
sums AS (
    SELECT run_id, fit_id, stock_group, stock_id, model, return_year, lag, horizon, unit, name, threshold, draw,
           CASE WHEN count(fish) = any_value(members) THEN sum(fish) END AS total
    FROM parts GROUP BY ALL
)
SELECT * EXCLUDE (draw, total), avg((total < threshold)::INTEGER) AS probability_below FROM sums GROUP BY ALL
