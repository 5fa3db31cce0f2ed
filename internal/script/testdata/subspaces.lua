require "support"

local sub
for _, options in ipairs { { over = "mode" }, { over = "prior" }, { over = "laplace" }, { conditional = true }, {} } do
  sub = post:subspace(options)
  near(sub.eigenvalues, eigenvalues, 1e-7)
  near(sub.spectrum:slice(1, 2), eigenvalues, 1e-7)
  assert(sub.rank == 2 and sub.converged and sub.kl_bound == nil)
end
assert(#sub.distances == sub.iterations - 1 and sub.distances:max() < 1e-6 and sub.ranks[sub.iterations] == 2)
assert(sub.evaluations > 0 and sub.products > 0 and sub.seconds > 0)

-- The posterior covariance is the prior's, less λ/(1 + λ) of each basis vector's square.
local variance = lis.vector(prior_sd) ^ 2
for k, phi in ipairs(sub.basis) do variance = variance - phi ^ 2 * eigenvalues[k] / (1 + eigenvalues[k]) end
near(variance, sd ^ 2, 1e-7)

same(post:subspace { tau_loc = 15 }.rank, 1)
same(post:subspace { tau_g = 15 }.rank, 1)
same(post:subspace { max_rank = 1 }.rank, 1)
same(post:subspace { iterations = 7, tolerance = 0, subchain = 3 }.iterations, 7)

-- The gradient has no part along the null vector of A, so neither has a subspace made of gradients.
for _, over in ipairs { "posterior", "laplace", "prior" } do
  local s = post:subspace { method = "gradient", over = over, iterations = 30, subchain = 5 }
  same(s.rank, 2)
  same(s.kl_bound ~= nil, over == "posterior")
  for _, phi in ipairs(s.basis) do near((phi / prior_sd / prior_sd):dot { 1, -1, -2 }, 0, 1e-7) end
end
assert(post:subspace { kl = 0.01, iterations = 30, subchain = 5 }.kl_bound <= 0.01)
fails("one gradient gives no subspace", post.subspace, post, { method = "gradient", over = "mode" })
fails("holds only for", post.subspace, post, { method = "hessian", kl = 0.1 })

sub:save "sub.lis"
local loaded = post:load_subspace "sub.lis"
near(lis.flatten(loaded.basis), lis.flatten(sub.basis), 0)
local other = lis.posterior { model = model, prior = lis.prior.gaussian { dim = 3, sd = 1 }, data = y, noise_sd = noise }
fails("different prior", other.load_subspace, other, "sub.lis")
fails("different prior", other.sample, other, { subspace = sub })

-- At rank 0 the approximation is the prior, and the exact chains still find the posterior.
local none = post:subspace { tau_loc = 1000 }
same(none.rank, 0)
local run = post:sample { subspace = none, draws = 200 }
local est = run:estimate()
near(est.mean, prior_mean)
near(est.sd, prior_sd)
assert(run.approximation.efficiency < 0.2)
fails("rank 0", run.trace, run, 1)
agrees(post:sample { subspace = none, exact = true, draws = 3000 }:estimate(), mean, sd)
