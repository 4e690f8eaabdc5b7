//! Tables of arteries, in the format of `docs/files.md`.

use std::path::Path;

use chairside_core::{
    model::tree::{Artery, Outlet, Tree, TreeError},
    units::{MmHg, typed_number},
};

use crate::text::{self, Table, TableError};

/// The most rows that a table may have.
const ARTERY_LIMIT: usize = 500;

impl From<TableError> for TreeError {
    fn from(error: TableError) -> Self {
        Self(error.to_string())
    }
}

struct Row {
    id: String,
    parent: String,
    artery: Artery,
}

/// Reads the tree in a file. A fault names the file.
pub fn load(path: &Path) -> Result<Tree, String> {
    let named = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let text = text::read_small(path).map_err(|error| named(&error))?;
    read_tree(&text).map_err(|error| named(&error))
}

/// Reads a tree.
pub fn read_tree(text: &str) -> Result<Tree, TreeError> {
    Tree::new(read_branches(text)?)
}

fn shape<T>(fault: impl Into<String>) -> Result<T, TreeError> {
    Err(TreeError(fault.into()))
}

/// Reads any table of arteries that name their parents, and puts each after its own.
pub fn read_branches(text: &str) -> Result<Vec<Artery>, TreeError> {
    let mut table = Table::open(text.as_bytes(), "length_cm")?;
    if table.column("from_node")?.is_some() {
        return shape("a network of nodes may have loops; the model needs a `parent` column");
    }
    let mut rows: Vec<Row> = Vec::new();
    while table.next_row()? {
        let (id, parent) = (read_label(&table, "id")?, read_label(&table, "parent")?);
        if rows.iter().any(|other| other.id == id) {
            return Err(table.fault(format!("the id {id:?} is used twice")).into());
        }
        if rows.len() == ARTERY_LIMIT {
            return shape(format!("over the limit of {ARTERY_LIMIT} arteries"));
        }
        rows.push(Row { id, parent, artery: read_artery(&table)? });
    }
    parents_first(rows)
}

/// A name or an id of the current row, in lower case. A spreadsheet may write the id 7 as 7.0.
pub fn read_label(table: &Table<&[u8]>, name: &str) -> Result<String, TableError> {
    let text = table.text(table.column(name)?.ok_or_else(|| missing(table, name))?);
    Ok(typed_number(text).map_or(text.to_lowercase(), |number| number.to_string()))
}

fn missing(table: &Table<&[u8]>, name: &str) -> TableError {
    table.fault(format!("`{name}` is missing"))
}

/// The artery of the current row, as yet without a parent.
pub fn read_artery(table: &Table<&[u8]>) -> Result<Artery, TableError> {
    let optional = |name, low: f64, high: f64| {
        let value = table.column(name)?.map(|column| table.number(column)).transpose()?.flatten();
        match value {
            Some(value) if !(low..=high).contains(&value) => {
                Err(table.fault(format!("`{name}` must be from {low} to {high}, not {value}")))
            }
            _ => Ok(value),
        }
    };
    let required = |name, low, high| optional(name, low, high)?.ok_or_else(|| missing(table, name));

    let outlet = if let Some(total) = optional("rt_1e4_g_cm4_s", 1e-3, 1e4)? {
        // Wołos gives a total resistance, a fifth of which comes before the compliance.
        let total = total * 1e4 / MmHg::IN_DYN_PER_CM2;
        let compliance = required("ct_1e-6_cm4_s2_g", 0.0, 1e4)? * 1e-6 * MmHg::IN_DYN_PER_CM2;
        Some(Outlet { proximal: 0.2 * total, distal: 0.8 * total, compliance })
    } else if let Some(distal) = optional("r1_mmhg_s_ml", 1e-2, 1e5)? {
        let proximal = required("r0_mmhg_s_ml", 0.0, 1e5)?;
        Some(Outlet { proximal, distal, compliance: required("c1_ml_mmhg", 0.0, 10.0)? })
    } else {
        None
    };
    Ok(Artery {
        name: read_label(table, "name")?,
        parent: None,
        length_cm: required("length_cm", 0.1, 100.0)?,
        inlet_cm: required("r_in_cm", 0.02, 3.0)?,
        outlet_cm: required("r_out_cm", 0.02, 3.0)?,
        outlet,
        counts_in_bcg: optional("counts_in_bcg", 0.0, 1.0)? != Some(0.0),
    })
}

/// Orders the rows so that each follows its parent, and otherwise as they were written.
fn parents_first(mut rows: Vec<Row>) -> Result<Vec<Artery>, TreeError> {
    let is_root = |row: &Row| matches!(row.parent.as_str(), "" | "0");
    let roots = rows.iter().filter(|row| is_root(row)).count();
    if roots != 1 {
        return shape(format!("exactly one artery must have the parent 0, but {roots} do"));
    }
    let mut placed: Vec<Row> = Vec::new();
    while let Some(waiting) = rows.first() {
        let parent = |row: &Row| placed.iter().position(|other| other.id == row.parent);
        let Some(next) = rows.iter().position(|row| is_root(row) || parent(row).is_some()) else {
            return shape(format!(
                "{:?} is not connected to the root: its parent {:?} is missing or in a loop",
                waiting.artery.name, waiting.parent
            ));
        };
        let mut row = rows.remove(next);
        row.artery.parent = parent(&row);
        placed.push(row);
    }
    Ok(placed.into_iter().map(|row| row.artery).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str =
        "id,name,parent,length_cm,r_in_cm,r_out_cm,r0_mmhg_s_ml,r1_mmhg_s_ml,c1_ml_mmhg";

    #[test]
    fn the_built_in_table_reads_as_any_other_does() {
        let table = include_str!("../../core/src/model/systemic-55.csv");
        assert_eq!(read_tree(table).unwrap(), Tree::published().unwrap());
    }

    #[test]
    fn rows_may_come_in_any_order() {
        let text = format!("{HEADER}\n2,Radial,1,20,.2,.2,1,2,.1\n1,Aorta,0,40,1,1,,,");
        assert_eq!(read_tree(&text).unwrap().arteries()[1].parent, Some(0));
    }

    #[test]
    fn broken_trees_are_refused_with_the_cause() {
        for (rows, message) in [
            ("2,Radial,1,20,.2,.2,,,", "neither branch nor outlet"),
            ("2,Radial,3,20,.2,.2,1,2,.1\n3,X,2,1,1,1,,,", "in a loop"),
            ("2,Radial,0,20,.2,.2,1,2,.1", "exactly one"),
            ("1,Radial,1,20,.2,.2,1,2,.1", "used twice"),
            ("2,Radial,1,220,.2,.2,1,2,.1", "line 3: `length_cm` must be from"),
            ("2,Radial,1,20,.2,.2,1,2,", "`c1_ml_mmhg` is missing"),
            ("2,Ulnar,1,20,.2,.2,1,2,.1", "radial"),
        ] {
            let text = format!("{HEADER}\n1,Aorta,0,40,1,1,,,\n{rows}");
            let error = read_tree(&text).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
