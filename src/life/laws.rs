//! The laws that a contract can name, and their arguments.

use crate::ir::{Accepts, Argument, Signature, Type};

const AGE: Argument = Argument::constant("age");
/// The two or more decrements that `first_of` and `last_of` combine.
const EXITS: &[Argument] = &[exit("a"), exit("b"), exit("*").optional()];

const fn exit(name: &'static str) -> Argument {
    Argument::new(name, Type::Decrement, Accepts::Params)
}

/// The functions that make a decrement law, with the text that the manual and the editor show for them.
pub const LAWS: &[Signature] = &[
    Signature {
        name: "makeham",
        doc: "A force of a + b·cˣ at the attained age x.",
        positional: &[],
        named: &[AGE, Argument::constant("a"), Argument::constant("b"), Argument::constant("c")],
    },
    Signature {
        name: "gompertz",
        doc: "A force of b·cˣ at the attained age x.",
        positional: &[],
        named: &[AGE, Argument::constant("b"), Argument::constant("c")],
    },
    Signature {
        name: "weibull",
        doc: "A force of (shape / scale)·(x / scale)^(shape − 1) at the attained age x.",
        positional: &[],
        named: &[AGE, Argument::constant("shape"), Argument::constant("scale")],
    },
    Signature {
        name: "yearly",
        doc: "A yearly probability p, which is 1 − (1 − p)^dt in a step. It is taken at the step's start, \
              and may depend on vars and the market.",
        positional: &[Argument::number("probability")],
        named: &[],
    },
    Signature {
        name: "chance",
        doc: "That probability in a step of any length. It is read when its block is reached, so it sees \
              what `each step` did. With `on shock when t == 10` it strikes once. It has no meaning under \
              `step = continuous` or in `forwards`.",
        positional: &[Argument::number("probability")],
        named: &[],
    },
    Signature {
        name: "first_of",
        doc: "The first of other, independent decrements. A stress of one of them reaches it.",
        positional: EXITS,
        named: &[],
    },
    Signature {
        name: "last_of",
        doc: "The last of other, independent decrements. It can only be a basis: to follow two lives, give \
              each survivor a state.",
        positional: EXITS,
        named: &[],
    },
    Signature {
        name: "force",
        doc: "An intensity, which may depend on `t` and the market. It is integrated over each step.",
        positional: &[Argument::dynamic("intensity")],
        named: &[],
    },
    Signature {
        name: "table",
        doc: "The rates of a [mortality table](data.md#mortality-tables).",
        positional: &[Argument::text("file")],
        named: TABLE_ARGUMENTS,
    },
];

const TABLE_ARGUMENTS: &[Argument] = &[
    AGE.optional().means("The age at issue. A table by policy year needs none."),
    Argument::constant("year").optional().means(
        "The calendar year of issue, also for a table by year of birth. The rates follow the life from \
         there.",
    ),
    Argument::constant("period")
        .optional()
        .means("Instead of `year:`, one calendar year whose rates apply throughout."),
    Argument::new("table", Type::Unknown, Accepts::Params)
        .optional()
        .means("One of several tables, by its number, or by name as for `column:`."),
    Argument::text("column").optional().means(
        "One of several tables, by the words of its header from top to bottom. Any part that is unique will \
         do: Females means that group's column of q.",
    ),
    Argument::text("sheet").optional().means("One of several sheets."),
    Argument::text("cells").optional().means("The only cells to read, header first, such as H6:M107."),
    Argument::text("unit").optional().means(
        "`\"q\"`, `\"percent\"`, `\"per_mille\"`, `\"survivors\"` or `\"central_rate\"`. A central rate m \
         becomes 1 − exp(−m).",
    ),
    Argument::constant("per").optional().means("The rates are per so many lives, such as `100_000`."),
    Argument::text("rows").optional().means(
        "Whether a select table's rows are `\"issue_age\"` or `\"attained_age\"`. Under an unknown heading, \
         `\"age\"` or `\"duration\"`.",
    ),
    Argument::text("years")
        .optional()
        .means("Whether the years are `\"calendar\"` years or years of `\"birth\"`."),
    Argument::text("grouped").optional().means(
        "For groups of ages: `\"yearly\"` if each number is a yearly rate, or `\"whole\"` if it is the \
         probability for all the group's years. That is spread at a constant force.",
    ),
    Argument::new("closed", Type::Condition, Accepts::Params)
        .optional()
        .means("With `true`, nobody survives the table's last age."),
    Argument::text("decimal")
        .optional()
        .means("The decimal mark, `\"point\"` or `\"comma\"`, if the file leaves it in doubt."),
    Argument::constant("scale").optional().means("A factor on the rates."),
    Argument::text("improvement").optional().means(
        "A file of yearly improvement rates, by age or by age and year. It needs `base_year:`, and `year:` \
         or `period:`.",
    ),
    Argument::new("improvement_column", Type::Unknown, Accepts::Params).optional().means(
        "The scale's column. By default the one headed as an improvement; among several, the one that the \
         table's `column:` picks. It is never the table's own.",
    ),
    Argument::text("improvement_sheet").optional().means("The sheet that the scale is on."),
    Argument::text("improvement_cells").optional().means("The cells that the scale is in."),
    Argument::text("improvement_unit").optional().means("`\"rate\"` or `\"percent\"`."),
    Argument::text("improvement_sign").optional().means(
        "Whether falling mortality is written as a `\"positive\"` number, the default, or a `\"negative\"` \
         one.",
    ),
    Argument::constant("base_year")
        .optional()
        .means("The year that the table describes, from which it improves."),
    Argument::text("fractional")
        .optional()
        .means("Within a year of age: `\"constant_force\"`, the default, or `\"uniform\"` deaths."),
];
