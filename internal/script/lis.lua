---@meta lis
-- The module "lis" of lisrun, described for the Lua language server. This file is never run.

---@alias lis.Numbers number[]|lis.Vector
---@alias lis.Spread number|lis.Numbers One number stands for them all.
---@alias lis.Matrix lis.Numbers[] A list of rows.
---@alias lis.Places lis.Geometry|lis.Mesh|lis.Model|lis.Matrix|lis.Numbers A geometry, a model that has one, or a list of points.

local lis = {}
lis.prior = {}
lis.qoi = {}

-- Parameters and files

---The value given by `--set NAME=VALUE` or by a campaign, read as the kind of value that the default is.
---@generic T
---@param name string
---@param default? T
---@return T
function lis.param(name, default) end

---Keeps a value in summary.json and in a campaign's table, and returns it.
---@generic T: number|string|boolean
---@param name string
---@param value T
---@return T
function lis.record(name, value) end

---@class (exact) lis.ReadOptions
---@field missing? boolean|string|number|(string|number)[] Read missing values as NaN; further marks of them.
---@field format? "text"|"gslib" Where the content does not tell.
---@field decimal? ","|"." The decimal mark.
---@field delimiter? string One character; " " is any run of white space.
---@field widths? integer|integer[] Of fixed columns.
---@field header? boolean Whether the first row names the columns.
---@field skip? integer|integer[] How many lines to pass over at the top, or which lines.
---@field comment? string What starts a comment line, or "none".
---@field encoding? string A code page, such as "windows-1251".
---@field text? string|integer|(string|integer)[] Columns to keep as text.
---@field dates? boolean|string|integer|(string|integer)[] Columns of dates or times to turn into numbers.
---@field date_order? "dmy"|"mdy"|"ymd" The order of day, month and year.
---@field time_unit? "days"|"hours"|"minutes"|"seconds" Days by default.
---@field origin? string The date that becomes 0, or "first"; the start of 1970 by default.
---@field array? string|string[] The arrays to take from an .npz, MAT or NetCDF file.
---@field slice? integer|integer[] The matrix to take from an array of more dimensions.
---@field sheet? string|integer A workbook's sheet, or a LAS file's set of data.
---@field range? string The cells to read, such as "B3:D20".

---Reads a file's columns, by name and by number.
---@param path string
---@param options? lis.ReadOptions
---@return table<string|integer, lis.Vector>
function lis.read(path, options) end

---Reads a matrix.
---@param path string
---@param options? lis.ReadOptions
---@return lis.Vector[]
function lis.read_matrix(path, options) end

-- Vectors

---A list of numbers with arithmetic, entry by entry. Where the unknowns have names, x.name is an entry too.
---@class lis.Vector
---@field [integer] number
---@field [string] number
---@operator add(lis.Spread): lis.Vector
---@operator sub(lis.Spread): lis.Vector
---@operator mul(lis.Spread): lis.Vector
---@operator div(lis.Spread): lis.Vector
---@operator pow(lis.Spread): lis.Vector
---@operator unm: lis.Vector
local Vector = {}

---@return number
function Vector:sum() end

---@return number
function Vector:mean() end

---The sample standard deviation.
---@return number
function Vector:sd() end

---@return number
function Vector:min() end

---@return number
function Vector:max() end

---The Euclidean norm.
---@return number
function Vector:norm() end

---@param other lis.Numbers
---@return number
function Vector:dot(other) end

---Applies a function to each entry.
---@param f fun(x: number): number
---@return lis.Vector
function Vector:map(f) end

---The entries from first to last, both included.
---@param first integer
---@param last? integer
---@param step? integer
---@return lis.Vector
function Vector:slice(first, last, step) end

---A copy of a list, or a vector of the given length.
---@param source integer|lis.Numbers
---@param fill? number|fun(i: integer): number Default 0.
---@return lis.Vector
function lis.vector(source, fill) end

---Evenly spaced numbers, both ends included.
---@param first number
---@param last number
---@param count integer
---@return lis.Vector
function lis.linspace(first, last, count) end

---@param matrix lis.Matrix
---@return lis.Vector[]
function lis.transpose(matrix) end

---Joins lists and numbers end to end.
---@param parts lis.Spread[]
---@return lis.Vector
function lis.flatten(parts) end

---The product of a matrix and a vector.
---@param matrix lis.Matrix
---@param x lis.Numbers
---@return lis.Vector
function lis.matvec(matrix, x) end

---@class (exact) lis.SeedOptions
---@field seed? integer Fixes the draw, whatever --seed is.

---Adds independent Gaussian noise.
---@param x lis.Numbers
---@param sd lis.Spread
---@param options? lis.SeedOptions
---@return lis.Vector
function lis.add_noise(x, sd, options) end

-- Models

---@class (exact) lis.Grid
---@field shape integer[] Cells along each axis; the first varies fastest.
---@field spacing? lis.Spread Default 1.
---@field origin? lis.Spread The centre of the first cell. Default half the spacing.
---@field active? boolean[]|lis.Numbers A flag for each cell: only those flagged have an unknown.

---@class (exact) lis.Profiles
---@field names string[]
---@field coordinates lis.Numbers
---@field interleaved? boolean The profile varies fastest, not the coordinate.

---Where the unknowns live: one of grid, points and profiles.
---@class (exact) lis.Geometry
---@field grid? lis.Grid
---@field points? lis.Matrix|lis.Numbers
---@field profiles? lis.Profiles
---@field axes? string[] Names of the coordinates.
---@field label? string What the unknown is.
---@field sites? lis.Matrix|lis.Numbers Places to mark in plots.

---@class (exact) lis.MeshOptions
---@field on? "nodes"|"cells" Where the unknowns are. Default "nodes".
---@field axes? string[] Names of the coordinates.
---@field label? string What the unknown is.
---@field sites? lis.Matrix|lis.Numbers Places to mark in plots.

---@class (exact) lis.ListedMesh: lis.MeshOptions
---@field points lis.Matrix|lis.Numbers The coordinates of each node.
---@field cells lis.Matrix The nodes of each cell, counted from 1.
---@field dimension? integer Of the cells. Default: the highest that occurs.

---@class lis.Mesh
---@field dim integer The number of unknowns.
---@field dimension integer Of the cells.
---@field points lis.Vector[]
---@field cells lis.Vector[]
---@field sites? lis.Vector[]
---@field coordinates lis.Vector[] For each axis, the place of every unknown.

---A mesh of lines, triangles, quadrilaterals, tetrahedra or hexahedra.
---@param source string|lis.ListedMesh The path of a Gmsh or VTU file, or lists.
---@param options? lis.MeshOptions For a file.
---@return lis.Mesh
function lis.mesh(source, options) end

---A model written in Lua has either forward or misfit.
---@class (exact) lis.LuaModel
---@field name? string
---@field dim? integer Default: from the geometry or the names.
---@field names? string[] One for each unknown.
---@field geometry? lis.Places
---@field outputs? integer|string[] How many values forward gives, or their names.
---@field forward? fun(x: lis.Vector): lis.Spread The outputs.
---@field jacobian? fun(x: lis.Vector): lis.Matrix A row for each output.
---@field misfit? fun(x: lis.Vector): number The negative log-likelihood.
---@field gradient? fun(x: lis.Vector): lis.Numbers Of the misfit.
---@field gauss_newton? fun(x: lis.Vector, v: lis.Vector): lis.Numbers A positive semidefinite Hessian times v.

---@class (exact) lis.ModelOptions
---@field timeout? number Seconds that one call may take. Default: no limit.

---@class lis.Model
---@field dim integer The number of unknowns.
---@field outputs integer The length of the forward map's value; 0 if the model does not declare it.
---@field names string[]
---@field geometry? lis.Geometry|lis.Mesh
---@field coordinates? lis.Vector[] For each axis, the place of every unknown.
local Model = {}

---@param x lis.Numbers
---@return lis.Vector
function Model:forward(x) end

---A plugin, by name or path, or a model written in Lua.
---@param model string|lis.LuaModel
---@param config? table Passed to the plugin.
---@param options? lis.ModelOptions
---@return lis.Model
function lis.model(model, config, options) end

---A model behind a UM-Bridge server, or behind a pool of them.
---@param url string|string[]
---@param name string
---@param config? table
---@param options? lis.ModelOptions
---@return lis.Model
function lis.umbridge(url, name, config, options) end

---@class (exact) lis.ProgramRunOptions
---@field command? string|(string|number)[] The program and its arguments. No shell reads them.
---@field timeout? number Seconds that one call may take. Default: no limit.
---@field env? table<string, string|number> Further environment variables.
---@field stdin? string A file of the folder that the program reads as its standard input.
---@field stdout? string A file that takes the program's standard output.
---@field exclude? string|string[] Patterns of files and folders that are not copied.

---Give one of templates and write, and one of instructions and read.
---@class (exact) lis.ProgramOptions: lis.ProgramRunOptions
---@field folder? string Each call runs in a copy of it. Default: an empty folder.
---@field templates? table<string, string> For each input file of the program, a PEST template.
---@field instructions? table<string, string> For each output file of the program, a PEST instruction file.
---@field write? fun(x: lis.Vector, dir: string) Writes the input files into dir.
---@field read? fun(dir: string): lis.Spread Gives the outputs from the files in dir.
---@field name? string
---@field dim? integer Default: from the geometry, the names or the templates.
---@field names? string[] The unknowns, in their order.
---@field geometry? lis.Places
---@field outputs? integer|string[] The number of outputs, or their names in their order.

---Any executable as a model.
---@param options lis.ProgramOptions
---@return lis.Model
function lis.program(options) end

---@class (exact) lis.PestOptions: lis.ProgramRunOptions
---@field ignore? string|string[] What to go on without, by the names that a refusal gives.

---The problem that a PEST control file states, as a table for lis.posterior.
---@param path string
---@param options? lis.PestOptions
---@return lis.PosteriorOptions
function lis.pest(path, options) end

---Ends a call of a Lua model, to say that it has no value at this point.
---@param reason? string
function lis.reject(reason) end

-- Priors

---@class lis.Prior
---@field dim integer
---@field mean lis.Vector In the user's variables.
---@field sd lis.Vector In the user's variables.
local Prior = {}

---@param options? lis.SeedOptions
---@return lis.Vector
function Prior:draw(options) end

---All eigenvalues of the Gaussian's covariance, falling. It takes time n³.
---@return lis.Vector
function Prior:spectrum() end

---Give one of sd, covariance, precision, and operator with mass.
---@class (exact) lis.GaussianOptions
---@field mean? lis.Spread|lis.Prior Default 0.
---@field sd? lis.Spread|lis.Prior
---@field covariance? lis.Matrix It may be singular.
---@field precision? lis.Matrix|string A matrix, or the path of a Matrix Market file.
---@field operator? lis.Matrix|lis.Numbers|string A in the precision A·M⁻¹·A: likewise, or its diagonal.
---@field mass? lis.Matrix|lis.Numbers|string M in that precision.
---@field dim? integer Needed only if nothing else shows it.
---@field names? string|string[]

---@param options lis.GaussianOptions
---@return lis.Prior
function lis.prior.gaussian(options) end

---@class (exact) lis.SPDEOptions
---@field on lis.Places
---@field length lis.Scale The correlation length.
---@field sd? lis.Scale Default 1.
---@field mean? lis.Spread|lis.Prior Default 0.
---@field anisotropy? lis.Matrix Σ in the distance √(dᵀΣ⁻¹d). Default the identity.

---@class (exact) lis.FieldOptions: lis.SPDEOptions
---@field kernel? "exponential"|"matern"|"squared-exponential" Default "exponential".
---@field smoothness? number Of "matern". Default 1.5.
---@field exact? boolean Factor densely even on over 10,000 points. Default false.

---A stationary Gaussian field.
---@param options lis.FieldOptions
---@return lis.Prior
function lis.prior.field(options) end

---A Matérn field on a mesh or a grid, from sparse matrices.
---@param options lis.SPDEOptions
---@return lis.Prior
function lis.prior.spde(options) end

---@class (exact) lis.ConditionedOptions
---@field base lis.Prior A Gaussian field.
---@field at lis.Matrix|lis.Numbers The place of each well.
---@field values lis.Spread What was measured there.
---@field noise_sd lis.Spread 0 makes a value exact.
---@field on? lis.Places Default: the base's geometry.

---A field given direct measurements of it.
---@param options lis.ConditionedOptions
---@return lis.Prior
function lis.prior.conditioned(options) end

---@class (exact) lis.BlockOptions
---@field order? "stacked"|"interleaved" Default "stacked".

---Joins independent priors.
---@param priors lis.Prior[]
---@param options? lis.BlockOptions
---@return lis.Prior
function lis.prior.blocks(priors, options) end

---@class (exact) lis.LogNormalOptions: lis.GaussianOptions
---@field base? lis.Prior A Gaussian prior, in place of the Gaussian's options.

---The exponential of a Gaussian: mean and sd are those of the natural logarithm.
---@param options lis.LogNormalOptions
---@return lis.Prior
function lis.prior.lognormal(options) end

---@class (exact) lis.TruncatedOptions: lis.LogNormalOptions
---@field lower? lis.Spread Default -math.huge.
---@field upper? lis.Spread Default math.huge.

---A Gaussian's marginals, cut to bounds.
---@param options lis.TruncatedOptions
---@return lis.Prior
function lis.prior.truncated(options) end

---@class (exact) lis.MarginalOptions
---@field base? lis.Prior A Gaussian prior whose correlations tie the unknowns.
---@field dim? integer
---@field names? string|string[]

---@class (exact) lis.UniformOptions: lis.MarginalOptions
---@field lower? lis.Spread Default 0.
---@field upper? lis.Spread Default 1.

---@param options? lis.UniformOptions
---@return lis.Prior
function lis.prior.uniform(options) end

---@class (exact) lis.GammaOptions: lis.MarginalOptions
---@field shape lis.Spread
---@field rate? lis.Spread Default 1.

---@param options lis.GammaOptions
---@return lis.Prior
function lis.prior.gamma(options) end

---@class (exact) lis.BetaOptions: lis.MarginalOptions
---@field a lis.Spread
---@field b lis.Spread

---@param options lis.BetaOptions
---@return lis.Prior
function lis.prior.beta(options) end

---@class (exact) lis.LaplaceOptions: lis.MarginalOptions
---@field location? lis.Spread Default 0.
---@field scale? lis.Spread Default 1.

---@param options? lis.LaplaceOptions
---@return lis.Prior
function lis.prior.laplace(options) end

---@class (exact) lis.StudentOptions: lis.LaplaceOptions
---@field dof lis.Spread
---@field lower? lis.Spread Default -math.huge.

---With dof = 1 and lower = 0 it is the half-Cauchy.
---@param options lis.StudentOptions
---@return lis.Prior
function lis.prior.student(options) end

-- The posterior

---@alias lis.Scale number|lis.Prior A prior of one unknown makes the number unknown.

---@class (exact) lis.NoiseCorrelation
---@field times lis.Numbers One for each value of the data.
---@field length lis.Scale The correlation is exp(−|Δt|/length), within a group.

---@class (exact) lis.PosteriorOptions
---@field model lis.Model
---@field prior lis.Prior
---@field data? number|lis.Numbers Left out for a model with a likelihood of its own.
---@field observed? integer[]|string[] The output that each value of the data measures. The others are predictions.
---@field likelihood? "gaussian"|"student"|"lognormal"|"poisson"
---@field dof? number Of "student". Default 4.
---@field noise_sd? lis.Spread|lis.Prior|lis.Scale[]
---@field noise_covariance? lis.Matrix
---@field noise_scale? lis.Scale|lis.Scale[]|table<string, lis.Scale> Multiplies the sds; one for each group.
---@field noise_groups? number[]|string[] The group of each value of the data.
---@field noise_correlation? lis.NoiseCorrelation
---@field omit_missing? boolean Leave out observations that are NaN.
---@field difference_step? number For finite differences, in prior sds. Default 1e-4.
---@field coarse? lis.Model A cheaper model with the same unknowns and outputs, for `solve`.

---@param options lis.PosteriorOptions
---@return lis.Posterior
function lis.posterior(options) end

---@class lis.Posterior
---@field dim integer
local Posterior = {}

---The negative log-likelihood.
---@param x lis.Numbers
---@return number misfit
---@return lis.Vector gradient
function Posterior:misfit(x) end

---The misfit's Gauss-Newton Hessian at x, times v.
---@param x lis.Numbers
---@param v lis.Numbers
---@return lis.Vector
function Posterior:gauss_newton(x, v) end

---@class (exact) lis.SolveOptions
---@field budget? integer A hard limit on the calls of the model; at least 30.
---@field quantities? table<string, lis.Quantity>
---@field start? lis.Numbers|table<string, number> A point to search from, beside those that solve chooses.
---@field evidence? boolean

---Chooses a method, runs it and checks it.
---@param options? lis.SolveOptions
---@return lis.Answer
function Posterior:solve(options) end

---@class (exact) lis.MapOptions
---@field start? lis.Numbers|table<string, number> Default the centre of the prior.
---@field iterations? integer At most. Default 500.

---Finds the mode.
---@param options? lis.MapOptions
---@return lis.Mode
function Posterior:map(options) end

---@class lis.Mode
---@field x lis.Vector
---@field misfit number
---@field prior_term number ½‖z‖² in whitened coordinates.
---@field iterations integer
---@field converged boolean
---@field eigenvalues lis.Vector Of the prior-preconditioned Hessian, down to 0.01.

---@class (exact) lis.SubspaceOptions
---@field method? "hessian"|"gradient" Default "hessian" where the model allows it.
---@field over? "posterior"|"laplace"|"prior"|"mode" What to average over. Default "posterior".
---@field tau_loc? number Threshold on each local spectrum. Default tau_g, or 0.1.
---@field tau_g? number Threshold on the averaged spectrum. Default tau_loc, or 0.1.
---@field kl? number Choose the least rank whose Kullback-Leibler bound is under this.
---@field max_rank? integer Default 1000.
---@field iterations? integer At most. Default 500.
---@field subchain? integer Steps between samples. Default 200, or 50 for "gradient".
---@field tolerance? number Stop at this distance between successive subspaces. Default 0.005.
---@field conditional? boolean Move the complement too after each subchain.

---Builds the likelihood-informed subspace.
---@param options? lis.SubspaceOptions
---@return lis.Subspace
function Posterior:subspace(options) end

---Reads a subspace that was saved under the same prior.
---@param path string
---@return lis.Subspace
function Posterior:load_subspace(path) end

---@class lis.Subspace
---@field rank integer
---@field eigenvalues lis.Vector
---@field spectrum lis.Vector With the eigenvalues under the threshold too.
---@field basis lis.Vector[] One vector of Φ in each row.
---@field distances lis.Vector Between successive subspaces.
---@field ranks lis.Vector After each iteration.
---@field iterations integer
---@field converged boolean
---@field kl_bound? number Only for gradients averaged over the posterior.
---@field evaluations integer
---@field products integer Gauss-Newton products.
---@field seconds number
local Subspace = {}

---@param path string
function Subspace:save(path) end

-- Sampling

---@alias lis.SamplerName "default"|"am"|"dili"|"hessian-mala"|"hmc"|"laplace"|"mala"|"nuts"|"pcn"

---@class (exact) lis.SampleOptions
---@field subspace? lis.Subspace Without one, the chains sample the true posterior.
---@field sampler? lis.SamplerName|lis.Sampler|string A name, a Lua sampler, or a .lua file that returns one.
---@field exact? boolean Sample the true posterior, with the subspace as preconditioner.
---@field correction? "none"|"importance"|"pseudo-marginal" Of chains that stay in the subspace.
---@field complement_draws? integer For each pseudo-marginal step. Default 8.
---@field chains? integer Default 4.
---@field warmup? integer Steps in each chain. Default the sampler's own.
---@field draws? integer In each chain. By default they double until the chains have converged.
---@field acceptance? number The rate that tuning aims at.
---@field keep_fields? integer Whole draws that each exact chain keeps for quantities. Default about 32 MB.
---@field save_fields? integer Whole draws of each chain to write out.

---Runs Markov chains.
---@param options? lis.SampleOptions
---@return lis.Run
function Posterior:sample(options) end

---@class lis.Approximation
---@field efficiency number Of the importance weights, from 0 to 1.
---@field pareto_k number
---@field divergence number
---@field advice string

---@class lis.Run
---@field sampler string
---@field exact boolean
---@field converged boolean
---@field chains integer
---@field draws integer In each chain.
---@field rank integer
---@field ess lis.Vector Bulk effective draws of each coordinate of the subspace.
---@field ess_min number
---@field ess_tail_min number
---@field rhat_max number
---@field acceptance number
---@field divergences integer
---@field evaluations integer After warm-up.
---@field failures integer Points without a value, after warm-up.
---@field seconds number After warm-up.
---@field cpu_seconds number Processor time after warm-up, of lisrun and its plugins.
---@field approximation? lis.Approximation How far it is from the true posterior; nil if it is exact.
local Run = {}

---A row for each chain.
---@param series integer|"misfit" The number of a coordinate, or the misfit.
---@return lis.Vector[]
function Run:trace(series) end

---From lag 0.
---@param series integer|"misfit"
---@param lags? integer Default 100.
---@return lis.Vector
function Run:autocorrelation(series, lags) end

-- Estimates

---@class (exact) lis.EstimateOptions
---@field estimator? "rao-blackwell"|"plain"|"importance"|"closed-form" Default the best that is valid for the run.
---@field quantities? table<string, lis.Quantity>

---@param options? lis.EstimateOptions
---@return lis.Estimate
function Run:estimate(options) end

---Numbers, or vectors for a quantity of each unknown.
---@class lis.Result
---@field mean number|lis.Vector
---@field sd number|lis.Vector
---@field mcse number|lis.Vector
---@field unsure number|lis.Vector 1 where a value may be far off whatever its error says, and otherwise 0.
---@field variance_saved number

---Each is a vector, by group, if one prior gave every group of observations a scale.
---@class lis.Hyper
---@field mean number|lis.Vector
---@field sd number|lis.Vector
---@field mcse number|lis.Vector
---@field median number|lis.Vector
---@field lower number|lis.Vector With upper, a band that holds 95%.
---@field upper number|lis.Vector

---@class lis.Outputs
---@field mean lis.Vector
---@field sd lis.Vector
---@field mcse lis.Vector
---@field lower lis.Vector With upper, a band that holds 95%.
---@field upper lis.Vector
---@field defined lis.Vector The share of draws at which each output is finite.

---@class lis.Estimate
---@field estimator string
---@field mean lis.Vector
---@field sd lis.Vector
---@field mcse lis.Vector Monte Carlo error of the mean.
---@field sd_mcse lis.Vector Monte Carlo error of the sd.
---@field unsure lis.Vector 1 where a mean may be far off whatever its error says, and otherwise 0.
---@field variance_lis? lis.Vector The subspace's part of the variance.
---@field variance_complement? lis.Vector The rest of it.
---@field variance_saved number How many times larger the plain estimator's Monte Carlo variance is.
---@field hyper table<string, lis.Hyper> The priors that stood in place of numbers, by name.
---@field outputs? lis.Outputs Of every output of the model, observed or not, without noise.
---@field quantities table<string, lis.Result>
local Estimate = {}

---The posterior covariance times v.
---@param v lis.Numbers
---@return lis.Vector product
---@return lis.Vector mcse
function Estimate:covariance(v) end

---@class lis.WeightedMode
---@field x lis.Vector Its highest known point.
---@field weight number Its share of the posterior.
---@field weight_error number

---@class lis.Answer: lis.Estimate
---@field exact boolean It is of the true posterior.
---@field trusted boolean There is no warning about it.
---@field method string What was done, and what it cost.
---@field calls integer Evaluations and products of the model, in all.
---@field coarse_calls integer The same of the coarse model.
---@field error? { mean: number, largest: number, sd: number, largest_sd: number } Of an approximate answer, in sds.
---@field modes lis.WeightedMode[] By falling weight.
---@field log_evidence? number With `evidence = true`.
---@field log_evidence_error? number
local Answer = {}

---The posterior covariance times v.
---@param v lis.Numbers
---@return lis.Vector product
---@return lis.Vector mcse
function Answer:covariance(v) end

---@class lis.Quantity

---@alias lis.Scalar fun(x: lis.Vector): number|boolean

---wᵀx.
---@param w lis.Numbers
---@return lis.Quantity
function lis.qoi.linear(w) end

---xᵀAx.
---@param A lis.Matrix|lis.Numbers A matrix, or its diagonal.
---@return lis.Quantity
function lis.qoi.quadratic(A) end

---exp(wᵀx), or the exponential of each unknown.
---@param w? lis.Numbers
---@return lis.Quantity
function lis.qoi.exp(w) end

---The probability that wᵀx, or each unknown, is above a threshold.
---@param threshold number
---@param w? lis.Numbers
---@return lis.Quantity
function lis.qoi.exceedance(threshold, w) end

---A quantile of wᵀx, or of each unknown. It is the result's mean.
---@param probability number
---@param w? lis.Numbers
---@return lis.Quantity
function lis.qoi.quantile(probability, w) end

---@class (exact) lis.SeparableOptions
---@field draws? integer At most, from each chain. Default 500.

---f(μ + Φθ) + g(x⊥).
---@param f lis.Scalar
---@param g lis.Scalar
---@param options? lis.SeparableOptions
---@return lis.Quantity
function lis.qoi.additive(f, g, options) end

---f(μ + Φθ) · g(x⊥).
---@param f lis.Scalar
---@param g lis.Scalar
---@param options? lis.SeparableOptions
---@return lis.Quantity
function lis.qoi.multiplicative(f, g, options) end

---@class (exact) lis.FunctionOptions: lis.SeparableOptions
---@field inner? integer Draws of the complement for each. Default 4.

---Any function of x.
---@param f lis.Scalar
---@param options? lis.FunctionOptions
---@return lis.Quantity
function lis.qoi.func(f, options) end

---Any function of the model's output.
---@param f lis.Scalar
---@param options? lis.FunctionOptions
---@return lis.Quantity
function lis.qoi.output(f, options) end

-- Samplers written in Lua

---@class lis.Sampler

---@class lis.State
---@field position lis.Vector Whitened: its prior is standard normal.
---@field misfit number Infinite where the model fails.
---@field gradient? lis.Vector Of the misfit, if the sampler asks for it.

---@class lis.Target
---@field dim integer
local Target = {}

---@param position lis.Numbers
---@return lis.State
function Target:evaluate(position) end

---What warm-up learns: a step size, and a Gaussian for the leading, informed coordinates.
---@class lis.Tuning
---@field step_size number
---@field centre lis.Vector
---@field scale lis.Vector[] The lower triangular root of its covariance.
local Tuning = {}

---Maps a position to coordinates in which the Gaussian is standard.
---@param position lis.Numbers
---@return lis.Vector
function Tuning:standardise(position) end

---The inverse of standardise.
---@param q lis.Numbers
---@return lis.Vector
function Tuning:place(q) end

---@class lis.Random
local Random = {}

---In [0, 1).
---@return number
function Random:uniform() end

---A vector of standard normal draws, or a single one.
---@param count integer
---@return lis.Vector
---@overload fun(self: lis.Random): number
function Random:normal(count) end

---@class (exact) lis.SamplerOptions
---@field step fun(state: lis.State, target: lis.Target, tuning: lis.Tuning, rng: lis.Random): lis.State, number
---@field name? string
---@field gradient? boolean States carry the gradient.
---@field step_size? number Where tuning starts. Default 0.3.
---@field acceptance? number The rate that tuning aims at. Default 0.3.
---@field warmup? integer The default for post:sample. Default 2000.
---@field draws? integer Where post:sample starts doubling. Default 5000.

---A reversible Markov kernel. Its step returns the next state and the acceptance probability.
---@param options lis.SamplerOptions
---@return lis.Sampler
function lis.sampler(options) end

-- Figures

---@alias lis.Style "line"|"dashed"|"points"|"linepoints"|"bars"

---@class (exact) lis.Series
---@field y? lis.Numbers
---@field x? lis.Numbers Default 1, 2, 3 …
---@field lower? lis.Numbers With upper, a band or error bars.
---@field upper? lis.Numbers
---@field label? string
---@field style? lis.Style
---@field colour? integer From 1.

---@class (exact) lis.Rule
---@field y number
---@field label? string

---@class (exact) lis.PlottedField
---@field values lis.Spread
---@field sd? lis.Spread
---@field name? string
---@field label? string What the values are.
---@field style? lis.Style
---@field diverging? boolean The colours show the sign.
---@field scale? string Maps with the same text here share their colours.

---Give series, or fields with on.
---@class (exact) lis.Panel
---@field series? lis.Series[]
---@field fields? lis.PlottedField[]
---@field on? lis.Places
---@field title? string
---@field xlabel? string
---@field ylabel? string
---@field logx? boolean
---@field logy? boolean
---@field vertical? boolean x runs upwards.
---@field xticks? string[] Names for x = 1, 2, 3 …
---@field rules? lis.Rule[]

---@class (exact) lis.Figure: lis.Panel
---@field panels? lis.Panel[]
---@field columns? integer

---Adds a figure to the run folder and its report.
---@param name string
---@param options lis.Figure
function lis.plot(name, options) end

-- Campaigns

---@class (exact) lis.SlurmOptions
---@field partition? string
---@field account? string
---@field time? string|integer As for sbatch.
---@field memory? string|integer As for sbatch.
---@field cores? integer For each task. Default 1.
---@field split? integer Tasks over which the chains of one case are spread. Default 1.
---@field max_running? integer Tasks at once.
---@field options? string[] Further options of sbatch.

---@class (exact) lis.CampaignOptions
---@field experiment string The path of the script that each case runs.
---@field title? string
---@field set? table<string, any> Parameters of every case.
---@field cases? table<string, any>[]
---@field grid? table<string, any[]> Every combination is run with every case.
---@field seeds? integer|integer[] A count, or the seeds themselves. Default 1.
---@field slurm? lis.SlurmOptions

---Declares the cases that `lisrun campaign` runs.
---@param options lis.CampaignOptions
function lis.campaign(options) end

return lis
