//! TOML and JSON as one kind of tree that remembers where each value stood.

use super::Result;
use super::error::error;
use super::source::Source;
use super::text::escape;
use jsonc_parser::{ParseOptions, ast::Value as Json, common::Ranged, parse_to_ast};
use std::format;
use std::prelude::rust_2024::*;
use toml::de::{DeTable, DeValue};

#[derive(Debug)]
pub(super) struct Node {
    /// Where the value starts in the source.
    pub offset: usize,
    pub value: Value,
}

#[derive(Debug)]
pub(super) enum Value {
    Text(String),
    /// As written, so that nothing is rounded before its type is known.
    Number(String),
    Bool(bool),
    /// In the file's order, with any duplicates that the syntax allows.
    Table(Vec<(String, Node)>),
    List(Vec<Node>),
    /// Something that no reader takes, such as "a date".
    Other(&'static str),
}

impl Value {
    /// A string, number or boolean as text.
    pub fn scalar(&self) -> Result<&str> {
        match self {
            Self::Text(text) | Self::Number(text) => Ok(text),
            Self::Bool(true) => Ok("true"),
            Self::Bool(false) => Ok("false"),
            Self::Table(_) => Err(error!(Invalid, "expected one value, found a table")),
            Self::List(_) => Err(error!(Invalid, "expected one value, found a list")),
            Self::Other(what) => Err(error!(Invalid, "expected a value, found {what}")),
        }
    }
}

pub(super) fn parse_toml(source: &Source) -> Result<Node> {
    let table = DeTable::parse(&source.text).map_err(|cause| {
        let span = cause.span().unwrap_or_default();
        let mut message = escape(cause.message());
        let line = source.text.lines().nth(source.line(span.start) - 1).unwrap_or_default();
        if line.contains('\u{a0}') {
            message += " (the line has a non-breaking space)";
        }
        let error = match source.text.get(span.clone()).filter(|near| (1..80).contains(&near.len()))
        {
            Some(near) => error!(Invalid, "{message}, at `{}`", escape(near)),
            None => error!(Invalid, "{message}"),
        };
        source.locate(span.start, error)
    })?;
    Ok(from_toml(0, DeValue::Table(table.into_inner())))
}

/// The parser bounds the depth.
fn from_toml(offset: usize, value: DeValue<'_>) -> Node {
    let child = |value: toml::Spanned<_>| from_toml(value.span().start, value.into_inner());
    let value = match value {
        DeValue::String(text) => Value::Text(text.into()),
        DeValue::Integer(number) => Value::Number(format!("{number}")),
        DeValue::Float(number) => Value::Number(number.as_str().into()),
        DeValue::Boolean(value) => Value::Bool(value),
        DeValue::Datetime(_) => Value::Other("a date; put it in quotes"),
        DeValue::Array(items) => Value::List(items.into_iter().map(child).collect()),
        DeValue::Table(table) => {
            let fields =
                table.into_iter().map(|(key, value)| (key.into_inner().into(), child(value)));
            let mut fields: Vec<(String, Node)> = fields.collect();
            fields.sort_by_key(|(_, node)| node.offset);
            Value::Table(fields)
        }
    };
    Node { offset, value }
}

/// Takes what people add to JSON by hand too: comments, trailing commas and `0x` numbers.
pub(super) fn parse_json(source: &Source) -> Result<Node> {
    let options = ParseOptions { allow_missing_commas: false, ..Default::default() };
    let parsed = parse_to_ast(&source.text, &Default::default(), &options).map_err(|cause| {
        let error = error!(Invalid, "bad JSON: {}", escape(cause.kind().to_string()));
        source.locate(cause.range().start, error)
    })?;
    Ok(parsed.value.map_or(Node { offset: 0, value: Value::Other("nothing") }, from_json))
}

/// The parser bounds the depth.
fn from_json(json: Json<'_>) -> Node {
    let offset = json.start();
    let value = match json {
        Json::StringLit(text) => Value::Text(text.value.into()),
        Json::NumberLit(number) => Value::Number(number.value.into()),
        Json::BooleanLit(value) => Value::Bool(value.value),
        Json::NullKeyword(_) => Value::Other("null"),
        Json::Array(array) => Value::List(array.elements.into_iter().map(from_json).collect()),
        Json::Object(object) => {
            let members = object.properties.into_iter();
            Value::Table(
                members
                    .map(|member| (member.name.into_string(), from_json(member.value)))
                    .collect(),
            )
        }
    };
    Node { offset, value }
}
