//! Arteries joined at numbered nodes, which may form loops. The heart feeds node 0.

use chairside_core::model::tree::{Artery, Site, Tree, TreeError};
use chairside_recording::{
    arteries::{read_artery, read_label},
    text::Table,
};

use crate::sim::anatomy::is_left;

/// Table 1 of the supplement in which Wołos et al. model cuffs.
const WITH_WILLIS: &str = include_str!("../tables/network-71.csv");

/// A network for a person of 175 cm.
#[derive(Debug, Clone)]
pub struct Layout {
    /// Each artery, with the nodes at its inlet and its outlet.
    pub arteries: Vec<(Artery, [usize; 2])>,
    /// The artery under the tonometer, and how far along it that sits, from 0 to 1.
    pub tonometer: (usize, f64),
}

impl Layout {
    /// A tree as a network.
    pub fn of(tree: &Tree) -> Self {
        let joined = |(index, artery): (usize, &Artery)| {
            (artery.clone(), [artery.parent.map_or(0, |parent| parent + 1), index + 1])
        };
        let arteries = tree.arteries().iter().enumerate().map(joined).collect();
        Self { arteries, tonometer: tree.place(Site::Radial) }
    }

    /// Rabineau's 55 arteries. Some fade to a thread, as angiography shows them, and the nonlinear
    /// equations choke there. So none tapers more than Wołos's steepest, to 0.6 of its inlet.
    pub fn built_in() -> Result<Self, TreeError> {
        let mut layout = Self::of(&Tree::published()?);
        for (artery, _) in &mut layout.arteries {
            artery.outlet_cm = artery.outlet_cm.max(0.6 * artery.inlet_cm);
        }
        Ok(layout)
    }

    /// The 71 arteries with the circle of Willis.
    pub fn with_willis() -> Result<Self, TreeError> {
        let mut table = Table::open(WITH_WILLIS.as_bytes(), "length_cm")?;
        let (mut nodes, mut arteries) = (vec!["0".to_owned()], Vec::new());
        while table.next_row()? {
            let ends = [read_label(&table, "from_node")?, read_label(&table, "to_node")?];
            let ends = ends.map(|label| {
                nodes.iter().position(|known| *known == label).unwrap_or_else(|| {
                    nodes.push(label);
                    nodes.len() - 1
                })
            });
            arteries.push((read_artery(&table)?, ends));
        }
        let is_radial =
            |(artery, _): &(Artery, _)| is_left(artery) && artery.name.contains("radial");
        let radial = arteries.iter().position(is_radial);
        let radial = radial.ok_or(TreeError("there is no left radial artery".to_owned()))?;
        Ok(Self { arteries, tonometer: (radial, 0.9) })
    }

    /// How many nodes there are.
    pub fn nodes(&self) -> usize {
        self.arteries.iter().flat_map(|(_, ends)| *ends).max().unwrap_or(0) + 1
    }
}
