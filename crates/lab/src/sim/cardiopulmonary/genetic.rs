//! A genetic algorithm on genes from 0 to 1. Das et al. 2017 use Matlab's, and give no settings.
//!
//! Parents win tournaments of three. A child takes each gene from one parent or from near the line
//! through both, and a few genes mutate, by less as the generations pass. The best of parents and
//! children together live on. Only the costs are found in parallel, so the number of cores does not
//! change the answer.

use rayon::prelude::*;

use crate::sim::chance::Chance;

/// The share of a child's genes that are blended, and how far beyond the parents a blend may lie.
const BLENDING: (f64, f64) = (0.5, 0.3);
/// The share of them that mutate, and the deviation that they do so by at first.
const MUTATION: (f64, f64) = (0.15, 0.2);

/// How long a search is.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The individuals that live, and the children that they have in each generation.
    pub population: usize,
    /// The generations after the founders.
    pub generations: usize,
}

/// The genes of the lowest cost that evolves from `founder`'s individuals. `passed` is called
/// after each generation. A cost that is not a number counts as the worst.
pub fn minimise(
    effort: Effort,
    chance: &mut Chance,
    mut founder: impl FnMut(&mut Chance) -> Vec<f64>,
    cost: impl Fn(&[f64]) -> f64 + Sync,
    passed: impl Fn(),
) -> Vec<f64> {
    let mut living: Vec<(f64, Vec<f64>)> = Vec::new();
    for generation in 0..=effort.generations {
        let deviation = MUTATION.1 * (1.0 - generation as f64 / (effort.generations + 1) as f64);
        let born: Vec<Vec<f64>> =
            (0..effort.population)
                .map(|_| {
                    if generation == 0 {
                        founder(chance)
                    } else {
                        child(&living, deviation, chance)
                    }
                })
                .collect();
        living
            .par_extend(born.into_par_iter().map(|genes| (cost(&genes).min(f64::INFINITY), genes)));
        living.sort_by(|a, b| a.0.total_cmp(&b.0));
        living.truncate(effort.population);
        passed();
    }
    living.swap_remove(0).1
}

/// A child of a population that is sorted with the best first.
fn child(living: &[(f64, Vec<f64>)], deviation: f64, chance: &mut Chance) -> Vec<f64> {
    let [mother, father] = [(); 2].map(|()| {
        let place = (0..3).map(|_| chance.between(0.0, 1.0)).fold(1.0, f64::min);
        &living[(place * living.len() as f64) as usize].1
    });
    let inherit = |(&own, &other): (&f64, &f64)| {
        let mut gene = own;
        if chance.between(0.0, 1.0) < BLENDING.0 {
            gene += (other - own) * chance.between(-BLENDING.1, 1.0 + BLENDING.1);
        }
        if chance.between(0.0, 1.0) < MUTATION.0 {
            gene += chance.normal(deviation);
        }
        gene.clamp(0.0, 1.0)
    };
    mother.iter().zip(father).map(inherit).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::sim::chance::Purpose;

    #[test]
    fn the_deepest_of_many_valleys_is_found_beside_costs_that_are_not_numbers() {
        // Rastrigin's function, with five valleys along each gene and the deepest at 0.3.
        let valley = |gene: &f64| {
            (5.0 * (gene - 0.3)).powi(2) + 2.0 - 2.0 * (5.0 * TAU * (gene - 0.3)).cos()
        };
        let cost =
            |genes: &[f64]| if genes[0] > 0.8 { -f64::NAN } else { genes.iter().map(valley).sum() };
        let founder = |chance: &mut Chance| (0..5).map(|_| chance.between(0.0, 1.0)).collect();
        let effort = Effort { population: 60, generations: 60 };
        let genes = minimise(effort, &mut Chance::new(1, Purpose::Body), founder, cost, || ());
        assert!(genes.iter().all(|gene| (gene - 0.3).abs() < 0.005), "{genes:?}");
    }
}
